import { Buffer } from 'node:buffer';
import { markAsUntransferable } from 'node:worker_threads';
import { BufferView, copyInto, NO_BYTES, NO_MEMORY } from './views.js';

// What a few bytes pin if they are kept. Node's own pool will not do, as in Node 26 it is eight times this.
const POOL_SIZE = 8 * 1024;
export const POOLED_BELOW = POOL_SIZE / 2;

/** Memory for bytes that may be kept for long. */
class Pool {
  bytes = NO_BYTES;
  memory = NO_MEMORY;
  used = 0;

  /** As `Buffer.allocUnsafe`. */
  allocate(size: number): Buffer {
    if (size >= POOLED_BELOW) return Buffer.allocUnsafeSlow(size);
    this.makeRoom(size);
    const bytes = new BufferView(this.memory, this.used, size);
    this.use(size);
    return bytes;
  }

  copy(bytes: Uint8Array): Buffer {
    const copy = this.allocate(bytes.length);
    copyInto(copy, 0, bytes);
    return copy;
  }

  /** The bytes, or a copy of them if they would pin much more memory than they take. */
  compact(bytes: Buffer): Buffer {
    return bytes.buffer.byteLength <= Math.max(POOL_SIZE, 2 * bytes.length) ? bytes : this.copy(bytes);
  }

  /** Finds room for `size` bytes, which are fewer than `POOLED_BELOW`, at `used`. */
  makeRoom(size: number): void {
    if (this.used + size < this.bytes.length) return;
    this.bytes = Buffer.allocUnsafeSlow(POOL_SIZE);
    this.memory = this.bytes.buffer;
    markAsUntransferable(this.memory);
    this.used = 0;
  }

  use(size: number): void {
    this.used = (this.used + size + 7) & ~7;
  }
}

/** For what users are given. Before Node 24 they can detach it, whatever its mark, so nothing else lies in it. */
export const messagePool = new Pool();
/** For the starts of frames, until the rest comes. */
export const partialPool = new Pool();
/** For what waits to be sent. Among bytes that come and go, each entry of a queue would pin a pool of its own. */
export const queuePool = new Pool();

/**
 * Gives small messages memory of their own. The first message of a read copies those behind it too,
 * so that each of them costs only a view.
 */
export class PooledCopy {
  private memory = NO_MEMORY;
  /** The part of the source that has been copied, and how far it moved. */
  private from = 0;
  private to = -1;
  private shift = 0;

  /** Returns a copy of `source` from `from` to `to`. */
  slice(source: Buffer, from: number, to: number): Buffer {
    if (to > this.to || from < this.from) this.copy(source, from, to);
    return new BufferView(this.memory, from + this.shift, to - from);
  }

  /** Call when the source's bytes change or move. */
  forget(): void {
    this.memory = NO_MEMORY;
    this.to = -1;
  }

  private copy(source: Buffer, from: number, to: number): void {
    messagePool.makeRoom(to - from);
    const { bytes, memory, used } = messagePool;
    this.memory = memory;
    this.from = from;
    this.to = Math.min(source.length, from + POOL_SIZE - used);
    this.shift = used - from;
    const size = this.to - from;
    copyInto(bytes, used, size === source.length ? source : source.subarray(from, this.to));
    messagePool.use(size);
  }
}
