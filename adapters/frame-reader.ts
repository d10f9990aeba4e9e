import { Buffer } from 'node:buffer';
import type { Decoder, Input } from './adapter.js';
import { partialPool, POOLED_BELOW, PooledCopy } from './copy-pool.js';
import { codedError, frameInvalid, frameTruncated, isCoded, isSkipped, skipped } from './errors.js';
import { countLargeMessage } from './heap-hint.js';
import { BufferView, NO_BYTES, NO_MEMORY } from './views.js';

/** A frame of known size gets its whole buffer early if it is no larger. Past this, the buffer doubles. */
const EAGER_CAPACITY = 256 * 1024;
/** Even then, a header alone claims little: a buffer is at most this many times the bytes in it. */
const EAGER_FACTOR = 64;
const SMALLEST_JOIN = 256;
const CONSUMED_NOTHING = 'gave a message or skipped a frame without consuming a byte';

/**
 * Holds one stream's undecoded bytes, and runs a decoder over them one message at a time.
 *
 * Chunks are decoded where they lie. Only what is left of one, usually the start of a frame, moves to a
 * store of the reader's own. The next chunk tops that store up until the frame is whole, and decoding
 * then returns to the chunk:
 *
 *     store  [ left over | joined ]
 *     chunk              [ joined | rest ............ ]
 */
export class FrameReader<Message> implements Input {
  bytes = NO_BYTES;
  start = 0;
  end = 0;
  ended = false;
  /** Lets messages be views of `bytes`, which are valid only until the reader is next used. */
  borrow = false;

  private decoder: Decoder<Message>;
  private readonly copy = new PooledCopy();
  /** What `bytes` is a part of, and where. Asking it each time would cost as much as making a message. */
  private source = NO_BYTES;
  private sourceOffset = 0;
  private memory = NO_MEMORY;
  private offset = 0;
  /** The size of the store that `bytes` is the start of, or 0 if it is not in one. */
  private capacity = 0;
  /** Whether a large message has just taken the store for its own. */
  private givenAway = false;
  private expected = 0;
  /** Where `start` was when the decoder was last called. */
  private decodedFrom = 0;
  private chunk = NO_BYTES;
  private restStart = 0;
  private restEnd = 0;
  private joined = 0;
  private finishing = false;

  constructor(decoder: Decoder<Message>) {
    this.decoder = decoder;
  }

  /** The bytes held and not yet consumed. */
  get size(): number {
    return this.end - this.start + this.restEnd - this.restStart;
  }

  /** The bytes that the current frame is known to lack. */
  get missing(): number {
    return Math.max(0, this.expected - this.size);
  }

  /** The memory that holding them takes, once they are kept. */
  get footprint(): number {
    return this.capacity;
  }

  /** Whether bytes not yet consumed have gone with the buffer of a borrowed message. */
  get isDetached(): boolean {
    return this.start < this.end && this.bytes.length === 0;
  }

  /** Hands what is not yet consumed to another decoder. */
  setDecoder(decoder: Decoder<Message>): void {
    this.decoder = decoder;
    this.expected = 0;
  }

  /** Lends the reader a chunk, until `keep` is called. */
  push(chunk: Buffer, start: number, end: number): void {
    if (this.start === this.end) {
      this.point(chunk, start, end, 0);
      return;
    }
    this.chunk = chunk;
    this.restStart = start;
    this.restEnd = end;
    this.joined = 0;
  }

  /** Free space right behind the bytes held, for a read to fill without a copy. `filled` says how much. */
  room(): Buffer {
    this.reserve(1);
    return this.view(this.end, this.capacity - this.end);
  }

  filled(count: number): void {
    this.end += count;
    this.bytes = this.view(0, this.end);
  }

  /** Says that no more bytes will come. */
  finish(): void {
    this.finishing = true;
  }

  /**
   * Returns the next message, or `undefined` if the bytes held have none.
   * It throws coded errors only, and may be called again after one that `isSkipped`.
   */
  next(): Message | undefined {
    // Apart from the work, since V8 makes a Buffer half as fast in code that it compiles together with a `try`.
    try {
      return this.nextQuickly();
    } catch (error) {
      throw decodeError(error, this.start !== this.decodedFrom);
    }
  }

  /** Goes past the decoder: a copy of the next `size` bytes, which must be held. They stay unconsumed. */
  peek(size: number): Buffer {
    const lacking = size - (this.end - this.start);
    if (lacking > 0) this.join(lacking);
    return Buffer.from(this.view(this.start, size));
  }

  /** Copies whatever is still needed of the chunk, so that its owner can reuse it. Empty, it is as new. */
  keep(): void {
    if (this.size === 0) {
      this.reset();
      return;
    }
    if (this.restStart < this.restEnd) this.join(Infinity);
    else if (this.capacity === 0 || this.isMostlySpent()) this.move(0);
    this.dropChunk();
  }

  take(from: number, to: number): Buffer {
    if (!(from >= 0 && from <= to && to <= this.end)) throw this.takenAmiss(from, to);
    if (this.borrow) return this.view(from, to - from);
    return to - from < POOLED_BELOW ? this.copy.slice(this.bytes, from, to) : this.takeLarge(from, to);
  }

  consume(count: number): void {
    const start = this.start + count;
    if (!(count >= 0 && start <= this.end && Number.isInteger(count))) throw this.consumedAmiss(count);
    this.start = start;
    this.expected = 0;
  }

  expect(size: number): void {
    this.expected = size > 0 ? Math.ceil(size) : 0;
  }

  private nextQuickly(): Message | undefined {
    const message = this.capacity === 0 && this.start < this.end ? this.decode() : undefined;
    return message === undefined ? this.nextSlowly() : message;
  }

  private decode(): Message | undefined {
    const start = (this.decodedFrom = this.start);
    const message = this.decoder.decode(this);
    if (this.start === start && message !== undefined && start < this.end) throw misuse(CONSUMED_NOTHING);
    return message;
  }

  private nextSlowly(): Message | undefined {
    for (;;) {
      const { start } = this;
      const size = this.end - start;
      const hasRest = this.restStart < this.restEnd;
      if (hasRest && size <= this.joined) {
        this.returnToChunk(size);
        continue;
      }
      this.ended = this.finishing && !hasRest;
      if ((size > 0 && size >= this.expected) || this.ended) {
        const message = this.decode();
        const consumed = this.start !== start;
        if (this.givenAway) this.leaveStore();
        if (message !== undefined) return message;
        if (consumed) continue;
      }
      if (hasRest) this.join(this.expected > size ? this.expected - size : Math.max(size, SMALLEST_JOIN));
      else if (this.ended && size > 0) throw frameTruncated();
      else return undefined;
    }
  }

  private takeLarge(from: number, to: number): Buffer {
    countLargeMessage(to - from);
    // A message may be transferred the moment it is made, so it can have the store only if the bytes behind
    // it are still to be had from the chunk.
    const isLast = this.end - Math.max(this.start, to) <= this.joined;
    if (this.capacity > 0 && to - from >= this.capacity / 2 && isLast && !this.givenAway) {
      this.givenAway = true;
      return this.view(from, to - from);
    }
    const copy = Buffer.allocUnsafeSlow(to - from);
    copy.set(this.view(from, to - from));
    return copy;
  }

  private view(from: number, size: number): Buffer {
    return new BufferView(this.memory, this.offset + from, size);
  }

  private point(buffer: Buffer, start: number, end: number, capacity: number): void {
    if (buffer !== this.source) {
      this.source = buffer;
      this.memory = buffer.buffer;
      this.sourceOffset = buffer.byteOffset;
    }
    this.offset = this.sourceOffset + start;
    this.capacity = capacity;
    this.givenAway = false;
    this.start = 0;
    this.end = end - start;
    this.bytes = this.view(0, this.end);
    this.copy.forget();
  }

  private reset(): void {
    // A store is let go. A chunk's memory is its owner's, and is likely to come again.
    if (this.capacity > 0) this.point(NO_BYTES, 0, 0, 0);
    this.expected = 0;
    this.dropChunk();
    this.ended = this.finishing = false;
  }

  private dropChunk(): void {
    this.chunk = NO_BYTES;
    this.restStart = this.restEnd = this.joined = 0;
  }

  /** Everything in the store came from the chunk, so the chunk can take its place. */
  private returnToChunk(size: number): void {
    this.point(this.chunk, this.restStart - size, this.restEnd, 0);
    this.dropChunk();
  }

  private leaveStore(): void {
    const size = this.end - this.start;
    if (size <= this.joined) this.returnToChunk(size);
    else this.move(0);
  }

  private join(wanted: number): void {
    const count = Math.min(wanted, this.restEnd - this.restStart);
    this.reserve(count);
    this.filled(count);
    this.chunk.copy(this.bytes, this.end - count, this.restStart, this.restStart + count);
    this.restStart += count;
    this.joined += count;
  }

  private reserve(extra: number): void {
    if (this.end + extra > this.capacity || this.givenAway) this.move(extra);
  }

  /** Moves what is unconsumed to a new store, with room for `extra` bytes and for growth. */
  private move(extra: number): void {
    const size = this.end - this.start;
    const needed = size + extra;
    const capacity =
      this.expected >= needed
        ? Math.min(this.expected, Math.max(2 * needed, Math.min(EAGER_CAPACITY, EAGER_FACTOR * needed)))
        : Math.max(needed, 2 * size) + SMALLEST_JOIN;
    const store = partialPool.allocate(capacity);
    store.set(this.view(this.start, size));
    this.point(store, 0, size, capacity);
  }

  /** Whether a large store is left with little in it. */
  private isMostlySpent(): boolean {
    return this.start > EAGER_CAPACITY && this.end - this.start < this.start / 4;
  }

  private takenAmiss(from: number, to: number): Error {
    return misuse(`took bytes ${from} to ${to} of ${this.end}`);
  }

  private consumedAmiss(count: number): Error {
    return misuse(`consumed ${count} bytes of ${this.end - this.start}`);
  }
}

function decodeError(thrown: unknown, consumed: boolean): Error {
  if (isSkipped(thrown) && !consumed) return misuse(CONSUMED_NOTHING);
  if (isCoded(thrown)) return thrown;
  const error = frameInvalid("A frame could not be decoded. See this error's cause.", { cause: thrown });
  return isSkipped(thrown) ? skipped(error) : error;
}

function misuse(what: string): Error {
  return codedError('ERR_INVALID_ADAPTER', `The adapter's decoder ${what}. Correct its decode method.`);
}
