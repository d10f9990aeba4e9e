// The ways in which a header can carry its body's size.
import { codedError, frameInvalid, show, usageError } from '../errors.js';
import type { HeaderFormat } from './decoder.js';
import { type LengthField, lengthFields, varintSize } from './length-field.js';
import { BufferView } from '../views.js';

export interface HeaderLayout extends HeaderFormat {
  /**
   * Returns the header for a body, valid until the next call. `given` is the sender's whole frame, where
   * the sender supplies the header's other fields; without it they are zero.
   */
  makeHeader(bodySize: number, given?: Buffer): Buffer;
  /** Present if the header is a length alone, and fits in a word. */
  readonly asWord?: WordHeader | undefined;
}

interface WordHeader {
  readonly size: number;
  readonly smallestBody: number;
  readonly largestBody: number;
  readonly make: (bodySize: number) => number;
}

export type WriteHeader = (header: Buffer, bodySize: number) => void;

/** A header of one size, with a length field somewhere in it. */
export class FieldLayout implements HeaderLayout {
  protected readonly field: LengthField;
  protected readonly offset: number;
  protected readonly header: Buffer;
  private readonly size: number;
  private readonly adjust: number;

  constructor(field: LengthField, offset: number, adjust: number, size: number) {
    this.field = field;
    this.offset = offset;
    this.header = Buffer.alloc(size);
    this.size = size;
    this.adjust = adjust;
  }

  get asWord(): WordHeader | undefined {
    const { size, max, toWord } = this.field;
    const adjust = this.adjust;
    if (toWord === undefined || size !== this.size) return undefined;
    return {
      size,
      smallestBody: adjust,
      largestBody: max + adjust,
      make: (bodySize) => toWord(bodySize - adjust),
    };
  }

  headerSize(_bytes: Buffer, start: number, end: number): number {
    return end - start >= this.size ? this.size : -1;
  }

  bodySize(bytes: Buffer, start: number): number {
    const size = this.field.read(bytes, start + this.offset) + this.adjust;
    if (size >= 0) return size;
    throw frameInvalid(
      `A frame's length field is ${size - this.adjust}, which gives a body of ${size} bytes. ` +
        'Check lengthAdjust, and that both ends use the same framing.',
    );
  }

  makeHeader(bodySize: number, given?: Buffer): Buffer {
    const value = bodySize - this.adjust;
    if (value < 0 || value > this.field.max) throw this.unwritable(bodySize);
    given?.copy(this.header, 0, 0, this.size);
    this.field.write(this.header, this.offset, value);
    return this.header;
  }

  private unwritable(bodySize: number): Error {
    if (bodySize < this.adjust) {
      return frameInvalid(
        `A body of ${bodySize} bytes is too short: lengthAdjust makes ${this.adjust} the least.`,
      );
    }
    return codedError(
      'ERR_FRAME_TOO_LARGE',
      `A body of ${bodySize} bytes is over the ${this.field.max + this.adjust} that the length field can express. ` +
        'Send less, or use a wider length.',
    );
  }
}

/** A header that ends in a varint, and so varies in size. */
export class VarintLayout extends FieldLayout {
  /** The start of `header` for each size of the varint. */
  private readonly views: Buffer[];

  constructor(offset: number, adjust: number) {
    const { varint } = lengthFields;
    super(varint, offset, adjust, offset + varint.size);
    this.views = Array.from({ length: varint.size + 1 }, (_, size) => this.header.subarray(0, offset + size));
  }

  override headerSize(bytes: Buffer, start: number, end: number): number {
    const size = varintSize(bytes, start + this.offset, end);
    return size < 0 ? -1 : this.offset + size;
  }

  override makeHeader(bodySize: number, given?: Buffer): Buffer {
    const header = super.makeHeader(bodySize, given);
    return this.views[varintSize(header, this.offset, header.length)];
  }
}

/** A header of one size, which the user's functions read and write. */
export class CustomLayout implements HeaderLayout {
  private readonly size: number;
  private readonly readSize: (header: Buffer) => number;
  private readonly writeHeader: WriteHeader | undefined;

  constructor(size: number, bodySize: (header: Buffer) => number, writeHeader: WriteHeader | undefined) {
    this.size = size;
    this.readSize = bodySize;
    this.writeHeader = writeHeader;
  }

  headerSize(_bytes: Buffer, start: number, end: number): number {
    return end - start >= this.size ? this.size : -1;
  }

  bodySize(bytes: Buffer, start: number): number {
    const size = this.readSize(new BufferView(bytes.buffer, bytes.byteOffset + start, this.size));
    if (Number.isInteger(size) && size >= 0) return size;
    throw frameInvalid(
      `bodySize returned ${show(size)} for a frame's header, not a count of bytes. ` +
        'Check that function, and that both ends use the same framing.',
    );
  }

  makeHeader(bodySize: number, given?: Buffer): Buffer {
    if (given === undefined && this.writeHeader === undefined) {
      throw usageError(
        'ERR_INVALID_MESSAGE',
        'This adapter cannot send: give fixedHeader a writeHeader function.',
      );
    }
    const header = Buffer.allocUnsafe(this.size).fill(0);
    given?.copy(header, 0, 0, this.size);
    this.writeHeader?.(header, bodySize);
    const readBack = this.readSize(header);
    if (readBack === bodySize) return header;
    throw frameInvalid(
      `The header for a body of ${bodySize} bytes reads back as ${show(readBack)}. Make writeHeader agree with bodySize.`,
    );
  }
}
