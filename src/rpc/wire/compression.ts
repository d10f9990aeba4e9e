import type { WireOptions } from './options.js';
import type { Compressor, Runtime } from './runtime.js';
import type { TransportMessage } from './transport.js';

const PLAIN = 0;
const BROTLI = 1;

/** A message may inflate to this many times its size. Otherwise a few bytes could cost as much as the largest. */
const MAX_RATIO = 1024;

/** Gives `undefined` if compression is off, or this runtime has none. */
export async function loadCompression(
  options: WireOptions,
  runtime: Runtime,
): Promise<Compression | undefined> {
  if ((options.compression ?? 'off') === 'off' || runtime.loadBrotli === undefined) return undefined;
  return new Compression(await runtime.loadBrotli(), runtime, options.compressionThreshold);
}

/**
 * Puts a byte before each message that says whether the rest is compressed. It works at once, and not on the
 * thread pool, so messages keep their order and no queue forms behind a read that is never paused.
 */
export class Compression {
  /** The bytes that it can add to a message. */
  readonly overhead = 1;
  private readonly compressor: Compressor;
  private readonly runtime: Runtime;
  private readonly threshold: number;

  constructor(compressor: Compressor, runtime: Runtime, threshold = 1024) {
    this.compressor = compressor;
    this.runtime = runtime;
    this.threshold = threshold;
  }

  wrap(message: TransportMessage): Uint8Array {
    const plain = typeof message === 'string' ? this.runtime.toUtf8(message) : message;
    const compressed = plain.length < this.threshold ? plain : this.compressor.compress(plain);
    const body = compressed.length < plain.length ? compressed : plain;
    // Zeros make up the length of one that has shrunk too far.
    const wrapped = new Uint8Array(1 + Math.max(body.length, Math.ceil(plain.length / MAX_RATIO)));
    wrapped[0] = body === plain ? PLAIN : BROTLI;
    wrapped.set(body, 1);
    return wrapped;
  }

  /** Returns `undefined` if the message would be larger than `maxSize`, or than its own size allows. */
  unwrap(wrapped: Uint8Array, maxSize: number): Uint8Array | undefined {
    const body = wrapped.subarray(1);
    if (wrapped[0] === PLAIN) return body;
    if (wrapped[0] === BROTLI)
      return this.compressor.decompress(body, Math.min(maxSize, wrapped.length * MAX_RATIO));
    throw new Error('The first byte of a message must be 0 or 1 on a compressed link.');
  }
}
