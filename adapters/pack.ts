import type { Adapter, Bytes } from './adapter.js';
import { frameInvalid } from './errors.js';
import { headerAdapter } from './fixed-header.js';
import { FieldLayout } from './headers/layouts.js';
import { lengthFields } from './headers/length-field.js';
import { anInteger, checkOptions, type Rules } from './options.js';
import { SizeLimit, type SizeOptions, sizeRules } from './size-limit.js';

export interface PackOptions extends SizeOptions {
  /** A number from 0 to 1023 that is sent in each header. Unless it is 0, each received one must have it. Default: 0. */
  flag?: number;
  /** The most bytes that one frame's body may have, from 1 to 0x3FFFFF. Default: 256 KiB. */
  maxFrameSize?: number;
}

const LENGTH_BITS = 22;
const LARGEST_BODY = 2 ** LENGTH_BITS - 1;
const DEFAULT_LIMIT = 0x40000;

const rules: Rules<PackOptions> = {
  flag: anInteger(0, 1023),
  ...sizeRules,
  maxFrameSize: anInteger(1, LARGEST_BODY),
};

/** HP-Socket's Pack format: one `u32le` of `flag << 22 | bodyLength`, then a body of at least one byte. */
export function pack(options: PackOptions = {}): Adapter<Buffer, Bytes> {
  checkOptions('pack', options, rules);
  const { flag = 0 } = options;
  const { u32le } = lengthFields;

  function read(bytes: Buffer, at: number): number {
    const word = u32le.read(bytes, at);
    if (flag !== 0 && word >>> LENGTH_BITS !== flag) {
      throw frameInvalid(
        `A frame's flag is ${word >>> LENGTH_BITS}, not ${flag}. Give both ends the same flag.`,
      );
    }
    return nonEmpty(word & LARGEST_BODY);
  }

  const toWord = (size: number): number => (flag << LENGTH_BITS) | nonEmpty(size);
  const write = (bytes: Buffer, at: number, size: number): void => u32le.write(bytes, at, toWord(size));

  const layout = new FieldLayout(
    { size: u32le.size, max: LARGEST_BODY, read, write, toWord },
    0,
    0,
    u32le.size,
  );
  return headerAdapter(layout, new SizeLimit(options, DEFAULT_LIMIT), false);
}

function nonEmpty(size: number): number {
  if (size === 0) throw frameInvalid('The Pack format has no empty frames. A body needs at least one byte.');
  return size;
}
