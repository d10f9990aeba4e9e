import { constants } from 'node:buffer';
import { addAbortListener } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { finished, Readable } from 'node:stream';
import { aSignal, checkOptions, checkValue, type Rule, type Rules } from '../../../adapters/options.js';
import { aborted } from '../../socket/errors.js';
import { bodyConsumed, bodyTooLarge } from './errors.js';
import { aBodySize, DEFAULT_MAX_BODY_SIZE } from './options.js';

/** The options of `readBody`. */
export interface ReadBodyOptions {
  /**
   * The most bytes of body to take, from 0 up, or `Infinity`. More rejects with `ERR_BODY_TOO_LARGE`. Default: 16
   * MiB.
   */
  maxBodySize?: number;
  /** Gives up, and rejects, when it aborts. Default: none. */
  signal?: AbortSignal;
}

export const bodyRules: Rules<ReadBodyOptions> = { maxBodySize: aBodySize, signal: aSignal };

const aMessage: Rule = {
  expected: 'a request or a response',
  accepts: (value) => value instanceof Readable && 'headers' in value,
};

const overLimit = new WeakMap<IncomingMessage, Error>();

/** Whether this is what `readBody` said of this very message, and not of some response that a listener fetched. */
export function isOverLimit(message: IncomingMessage, error: unknown): boolean {
  return error !== undefined && overLimit.get(message) === error;
}

/**
 * The whole body of a request or a response. If it gives up on a request, the rest is discarded, so that it can
 * still be answered. If it gives up on a response, that is destroyed.
 */
export async function readBody(message: IncomingMessage, options: ReadBodyOptions = {}): Promise<Buffer> {
  checkValue('readBody', 'the first argument', message, aMessage);
  checkOptions('readBody', options, bodyRules);
  // Node discards the body of a request that has been answered unread.
  const isDiscarding = message.readableFlowing === true && message.listenerCount('data') === 0;
  if (message.readableDidRead || isDiscarding) throw bodyConsumed();
  const { maxBodySize = DEFAULT_MAX_BODY_SIZE, signal } = options;
  const isResponse = typeof message.statusCode === 'number';

  return new Promise((resolve, reject) => {
    const body = new Gathering(maxBodySize);
    const abortListener = signal && addAbortListener(signal, () => giveUp(aborted(signal)));
    finished(message, (error) => {
      abortListener?.[Symbol.dispose]();
      if (error) reject(error);
      else resolve(body.bytes);
    });

    function giveUp(error: Error): void {
      reject(error);
      message.off('data', onData);
      if (isResponse) message.destroy(error);
    }
    function refuse(): void {
      const error = bodyTooLarge(maxBodySize);
      overLimit.set(message, error);
      giveUp(error);
    }
    function onData(chunk: Buffer | string): void {
      const bytes =
        typeof chunk === 'string' ? Buffer.from(chunk, message.readableEncoding ?? 'utf8') : chunk;
      if (!body.add(bytes)) refuse();
    }

    message.on('data', onData).resume();
    // A response may state the length of a body that it does not have, as the one to HEAD does.
    if (!isResponse && Number(message.headers['content-length']) > maxBodySize) refuse();
  });
}

/** One buffer that doubles. A list of chunks would cost a hundred times the limit, were each a single byte. */
class Gathering {
  private buffer: Buffer = Buffer.alloc(0);
  private size = 0;
  private readonly limit: number;

  constructor(limit: number) {
    this.limit = Math.min(limit, constants.MAX_LENGTH);
  }

  get bytes(): Buffer {
    return this.buffer.subarray(0, this.size);
  }

  /** Returns false if the chunk is over the limit. */
  add(chunk: Buffer): boolean {
    const size = this.size + chunk.length;
    if (size > this.limit) return false;
    if (size > this.buffer.length) {
      this.buffer = Buffer.concat([this.bytes], Math.min(Math.max(size, 2 * this.size), this.limit));
    }
    chunk.copy(this.buffer, this.size);
    this.size = size;
    return true;
  }
}
