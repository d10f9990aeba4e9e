import { type CodedError, frameTooLarge, skipped } from './errors.js';
import { anInteger, oneOf, type Rules } from './options.js';

export interface SizeOptions {
  /** The most bytes that one frame's body may have, received or sent, up to 1 GiB. Default: 16 MiB. */
  maxFrameSize?: number;
  /** What a larger frame does: `'close'` the connection, or `'skip'` to the next frame. Default: `'close'`. */
  oversize?: 'close' | 'skip';
}

export const LARGEST_FRAME_SIZE = 2 ** 30;

export const sizeRules: Rules<SizeOptions> = {
  maxFrameSize: anInteger(0, LARGEST_FRAME_SIZE),
  oversize: oneOf(['close', 'skip']),
};

export class SizeLimit {
  readonly max: number;
  readonly skips: boolean;

  constructor({ maxFrameSize, oversize }: SizeOptions, defaultMax = 16 * 1024 * 1024) {
    this.max = maxFrameSize ?? defaultMax;
    this.skips = oversize === 'skip';
  }

  checkOutgoing(size: number): void {
    if (size > this.max) throw frameTooLarge(size, this.max);
  }

  /** The error for an incoming frame that is too large. */
  exceededBy(size: number | string): CodedError {
    const error = frameTooLarge(size, this.max);
    return this.skips ? skipped(error) : error;
  }
}
