import { frameInvalid } from '../errors.js';

/** How a length is written: an unsigned integer of so many bits, little- or big-endian, or an LEB128 varint. */
export type LengthType = 'u8' | 'varint' | `u${16 | 24 | 32 | 64}${'le' | 'be'}`;

export interface LengthField {
  /** The most bytes that it takes. */
  readonly size: number;
  /** The largest value that it can be given. */
  readonly max: number;
  /** Values past 2^53 come out rounded, which leaves them far above any size limit. */
  read(bytes: Buffer, at: number): number;
  write(bytes: Buffer, at: number, value: number): void;
  /** Its bytes as a word, the first byte lowest, if they always fit in one. */
  toWord?: (value: number) => number;
}

const TWO_TO_32 = 2 ** 32;
const LONGEST_VARINT = 10;

// Plain indexing, because Buffer's own methods check their arguments at a cost that shows in small frames.

function readU32le(bytes: Buffer, at: number): number {
  return (bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24)) >>> 0;
}

function readU32be(bytes: Buffer, at: number): number {
  return ((bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3]) >>> 0;
}

function writeU32le(bytes: Buffer, at: number, value: number): void {
  bytes[at] = value;
  bytes[at + 1] = value >>> 8;
  bytes[at + 2] = value >>> 16;
  bytes[at + 3] = value >>> 24;
}

function writeU32be(bytes: Buffer, at: number, value: number): void {
  bytes[at] = value >>> 24;
  bytes[at + 1] = value >>> 16;
  bytes[at + 2] = value >>> 8;
  bytes[at + 3] = value;
}

function reverseBytes(word: number): number {
  return (word << 24) | ((word & 0xff00) << 8) | ((word >>> 8) & 0xff00) | (word >>> 24);
}

function littleEndian(size: number): LengthField {
  return {
    size,
    max: 2 ** (8 * size) - 1,
    read(bytes, at) {
      let value = 0;
      for (let i = size - 1; i >= 0; i--) value = (value << 8) | bytes[at + i];
      return value;
    },
    write(bytes, at, value) {
      for (let i = 0; i < size; i++) bytes[at + i] = value >>> (8 * i);
    },
    toWord: (value) => value,
  };
}

function bigEndian(size: number): LengthField {
  return {
    size,
    max: 2 ** (8 * size) - 1,
    read(bytes, at) {
      let value = 0;
      for (let i = 0; i < size; i++) value = (value << 8) | bytes[at + i];
      return value;
    },
    write(bytes, at, value) {
      for (let i = 0; i < size; i++) bytes[at + size - 1 - i] = value >>> (8 * i);
    },
    toWord: (value) => reverseBytes(value) >>> (32 - 8 * size),
  };
}

export const lengthFields: Readonly<Record<LengthType, LengthField>> = {
  u8: bigEndian(1),
  u16le: littleEndian(2),
  u16be: bigEndian(2),
  u24le: littleEndian(3),
  u24be: bigEndian(3),
  u32le: { size: 4, max: TWO_TO_32 - 1, read: readU32le, write: writeU32le, toWord: (value) => value },
  u32be: { size: 4, max: TWO_TO_32 - 1, read: readU32be, write: writeU32be, toWord: reverseBytes },
  u64le: {
    size: 8,
    max: Number.MAX_SAFE_INTEGER,
    read: (bytes, at) => readU32le(bytes, at) + readU32le(bytes, at + 4) * TWO_TO_32,
    write(bytes, at, value) {
      writeU32le(bytes, at, value);
      writeU32le(bytes, at + 4, value / TWO_TO_32);
    },
  },
  u64be: {
    size: 8,
    max: Number.MAX_SAFE_INTEGER,
    read: (bytes, at) => readU32be(bytes, at) * TWO_TO_32 + readU32be(bytes, at + 4),
    write(bytes, at, value) {
      writeU32be(bytes, at, value / TWO_TO_32);
      writeU32be(bytes, at + 4, value);
    },
  },
  varint: {
    size: LONGEST_VARINT,
    max: Number.MAX_SAFE_INTEGER,
    read(bytes, at) {
      let value = bytes[at] & 0x7f;
      for (let weight = 0x80; bytes[at] >= 0x80; weight *= 0x80) value += (bytes[++at] & 0x7f) * weight;
      return value;
    },
    write(bytes, at, value) {
      for (; value >= 0x80; value = Math.floor(value / 0x80)) bytes[at++] = value | 0x80;
      bytes[at] = value;
    },
  },
};

/** The size of the varint at `at`, or -1 if it runs past `end`. */
export function varintSize(bytes: Buffer, at: number, end: number): number {
  for (let size = 1; size <= LONGEST_VARINT; size++) {
    if (at + size > end) return -1;
    if (bytes[at + size - 1] < 0x80) return size;
  }
  throw frameInvalid(
    `A varint length runs past ${LONGEST_VARINT} bytes. Check that both ends use the same framing.`,
  );
}
