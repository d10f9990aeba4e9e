import type { Adapter, Bytes, Output } from './adapter.js';
import { byteAdapter, type EncodeBody, sizeOf, toBuffer } from './body.js';
import { frameInvalid } from './errors.js';
import { headerDecoders } from './headers/decoder.js';
import { CustomLayout, FieldLayout, type HeaderLayout, VarintLayout } from './headers/layouts.js';
import { lengthFields, type LengthType } from './headers/length-field.js';
import {
  aBoolean,
  aFunction,
  anInteger,
  checkOptions,
  checkValue,
  invalidOption,
  oneOf,
  type Rules,
} from './options.js';
import { LARGEST_FRAME_SIZE, SizeLimit, type SizeOptions, sizeRules } from './size-limit.js';

interface HeaderOptions extends SizeOptions {
  /** Makes a message the whole frame, in both directions. `send` fills in the length. Default: false. */
  keepHeader?: boolean;
}

interface LengthFieldOptions extends HeaderOptions {
  /** The length field: `'u8'`, `'varint'`, or one of 16, 24, 32 or 64 bits with its byte order, as in `'u16be'`. */
  length: LengthType;
  /** How many bytes of the header come before the length field. Default: 0. */
  lengthOffset?: number;
  /** Added to the field to give the body's size. Negative where the field counts the header too. Default: 0. */
  lengthAdjust?: number;
  /** The bytes in a header, up to 8 KiB. Leave it out with a varint. Default: the end of the length field. */
  headerSize?: number;
}

interface CustomHeaderOptions extends HeaderOptions {
  /** With `bodySize`, the bytes in a header, up to 8 KiB. */
  headerSize: number;
  /**
   * In place of `length`, reads the body's size from a header, which is valid during the call only. It may be called
   * more than once for a frame.
   */
  bodySize: (header: Buffer) => number;
  /** With `bodySize`, fills in a header to send: zeroes, or with `keepHeader` a copy of the message's own. */
  writeHeader?: (header: Buffer, bodySize: number) => void;
}

export type FixedHeaderOptions = LengthFieldOptions | CustomHeaderOptions;

const LARGEST_HEADER = 8192;

const lengthFieldRules: Rules<LengthFieldOptions> = {
  length: oneOf(Object.keys(lengthFields)),
  lengthOffset: anInteger(0, LARGEST_HEADER - 10),
  lengthAdjust: anInteger(-LARGEST_FRAME_SIZE, LARGEST_FRAME_SIZE),
  headerSize: anInteger(1, LARGEST_HEADER),
  keepHeader: aBoolean,
  ...sizeRules,
};

const customHeaderRules: Rules<CustomHeaderOptions> = {
  headerSize: lengthFieldRules.headerSize,
  bodySize: aFunction,
  writeHeader: aFunction,
  keepHeader: aBoolean,
  ...sizeRules,
};

/**
 * Frames that begin with a header, which gives the size of the body. It takes either `length` or `bodySize`.
 *
 *     |<-- lengthOffset -->| length |       |<-- length + lengthAdjust -->|
 *     |<------------ headerSize ----------->|            body             |
 */
export function fixedHeader(options: FixedHeaderOptions): Adapter<Buffer, Bytes> {
  const layout = isCustom(options) ? customLayout(options) : fieldLayout(options);
  return headerAdapter(layout, new SizeLimit(options), options.keepHeader ?? false);
}

export function headerAdapter(
  layout: HeaderLayout,
  limit: SizeLimit,
  keepHeader: boolean,
): Adapter<Buffer, Bytes> {
  function encodeBody(body: Bytes, output: Output): void {
    const size = sizeOf(body);
    limit.checkOutgoing(size);
    output.write(layout.makeHeader(size));
    output.write(body);
  }

  function encodeFrame(message: Bytes, output: Output): void {
    const size = sizeOf(message);
    const frame = toBuffer(message);
    const headerSize = layout.headerSize(frame, 0, size);
    if (headerSize < 0) {
      throw frameInvalid(
        `With keepHeader a message starts with its header, and ${size} bytes do not hold one.`,
      );
    }
    limit.checkOutgoing(size - headerSize);
    output.write(layout.makeHeader(size - headerSize, frame));
    output.write(frame.subarray(headerSize));
  }

  return byteAdapter(
    headerDecoders(layout, limit, keepHeader),
    keepHeader ? encodeFrame : withShortcut(layout, limit, encodeBody),
  );
}

function withShortcut({ asWord }: HeaderLayout, limit: SizeLimit, encode: EncodeBody): EncodeBody {
  if (asWord === undefined) return encode;
  const { size, smallestBody, make } = asWord;
  const largestBody = Math.min(asWord.largestBody, limit.max);
  return (body, output) => {
    const fits = body instanceof Uint8Array && body.length >= smallestBody && body.length <= largestBody;
    if (!(fits && output.writeEnclosed?.(make(body.length), size, body, 0, 0))) encode(body, output);
  };
}

function isCustom(options: FixedHeaderOptions | undefined): options is CustomHeaderOptions {
  return (options as Partial<CustomHeaderOptions> | undefined)?.bodySize !== undefined;
}

function customLayout(options: CustomHeaderOptions): HeaderLayout {
  checkOptions('fixedHeader with bodySize', options, customHeaderRules);
  checkValue('fixedHeader with bodySize', 'headerSize', options.headerSize, customHeaderRules.headerSize);
  return new CustomLayout(options.headerSize, options.bodySize, options.writeHeader);
}

function fieldLayout(options: LengthFieldOptions): HeaderLayout {
  checkOptions('fixedHeader', options, lengthFieldRules);
  const { length, lengthOffset = 0, lengthAdjust = 0, headerSize } = options;
  checkValue('fixedHeader', 'length', length, lengthFieldRules.length);
  if (length === 'varint') {
    if (headerSize === undefined) return new VarintLayout(lengthOffset, lengthAdjust);
    throw invalidOption('fixedHeader', 'a varint length ends the header, so leave headerSize out');
  }
  const field = lengthFields[length];
  const fieldEnd = lengthOffset + field.size;
  if (headerSize !== undefined && headerSize < fieldEnd) {
    throw invalidOption(
      'fixedHeader',
      `headerSize must be at least ${fieldEnd}, where the length field ends`,
    );
  }
  return new FieldLayout(field, lengthOffset, lengthAdjust, headerSize ?? fieldEnd);
}
