import { isDeepStrictEqual } from 'node:util';
import type { Adapter, Decoder, Input } from '../../../adapters/adapter.js';
import { encodeFrame } from '../../../adapters/encode-frame.js';
import { isSkipped } from '../../../adapters/errors.js';
import { FrameReader } from '../../../adapters/frame-reader.js';
import { tooMuchBetweenFrames } from '../errors.js';
import { HeldFrame } from '../held-frame.js';

/** The adapter's own limit is on a frame's body, and not on what its decoder consumes on the way to one. */
const MOST_LOOSE_BYTES = 16 * 1024 * 1024;
/** About what a Buffer takes besides its bytes. Noise that comes a byte at a time is mostly this. */
const PART_OVERHEAD = 256;

/** A large body is usually given away where it lies, and a decoder may change what it has been given. */
function unshared(input: Input): Input {
  const { bytes, end, ended } = input;
  return {
    bytes,
    end,
    ended,
    get start() {
      return input.start;
    },
    take(from, to) {
      const taken = input.take(from, to);
      return taken.buffer === bytes.buffer ? Buffer.from(taken) : taken;
    },
    consume: (count) => input.consume(count),
    expect: (size) => input.expect(size),
  };
}

/**
 * Decodes with an adapter, and keeps the bytes of each frame beside its message. Encoding the message again would
 * not always give them back: a header may have fields that the adapter ignores, and JSON has many spellings.
 */
export class FrameKeeper implements Decoder<HeldFrame> {
  private readonly adapter: Adapter<unknown>;
  private readonly decoder: Decoder<unknown>;
  /** What has been consumed since the last frame: noise, or the start of the next one. It goes with the next one. */
  private loose: Buffer[] = [];
  private looseSize = 0;
  /** From a skipped frame until the next whole one, what is consumed is taken to be the rest of the skipped one. */
  private isSkipping = false;

  constructor(adapter: Adapter<unknown>) {
    this.adapter = adapter;
    this.decoder = adapter.createDecoder();
  }

  /** The memory that the loose bytes take. */
  get footprint(): number {
    return this.looseSize + PART_OVERHEAD * this.loose.length;
  }

  takeLoose(): Buffer[] {
    const { loose } = this;
    this.loose = [];
    this.looseSize = 0;
    return loose;
  }

  decode(input: Input): HeldFrame | undefined {
    const { bytes, start } = input;
    const message = this.decodeMessage(input);
    if (message === undefined && (this.isSkipping || input.start === start)) return undefined;
    const consumed = Buffer.from(bytes.subarray(start, input.start));
    this.loose.push(consumed);
    if (message === undefined) {
      this.looseSize += consumed.length;
      if (this.looseSize > MOST_LOOSE_BYTES) throw tooMuchBetweenFrames(MOST_LOOSE_BYTES);
      return undefined;
    }
    // A decoder that consumes a frame in several calls has had the first parts of this one thrown away.
    if (this.isSkipping && !this.isFrameOf(message, consumed))
      this.loose = [encodeFrame(this.adapter, message)];
    this.isSkipping = false;
    return new HeldFrame(message, this.takeLoose(), this.adapter);
  }

  private decodeMessage(input: Input): unknown {
    try {
      return this.decoder.decode(unshared(input));
    } catch (error) {
      this.isSkipping = isSkipped(error);
      this.takeLoose();
      throw error;
    }
  }

  private isFrameOf(message: unknown, bytes: Buffer): boolean {
    const reader = new FrameReader(this.adapter.createDecoder());
    reader.push(bytes, 0, bytes.length);
    reader.finish();
    try {
      return isDeepStrictEqual(reader.next(), message) && reader.size === 0;
    } catch {
      return false;
    }
  }
}
