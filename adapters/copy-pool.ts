import { Buffer } from 'node:buffer';
import { markAsUntransferable } from 'node:worker_threads';
import { BufferView, copyInto, NO_BYTES, NO_MEMORY } from './views.js';

// What a small message pins if it is kept. Node's own pool will not do, as in Node 26 it is eight times this.
const POOL_SIZE = 8 * 1024;
export const POOLED_BELOW = POOL_SIZE / 2;

let pool = NO_BYTES;
let poolMemory = NO_MEMORY;
let used = 0;

/** Finds room for `size` bytes, which are fewer than `POOLED_BELOW`, at `used`. */
function makeRoom(size: number): void {
  if (used + size < pool.length) return;
  pool = Buffer.allocUnsafeSlow(POOL_SIZE);
  poolMemory = pool.buffer;
  markAsUntransferable(poolMemory);
  used = 0;
}

function use(size: number): void {
  used = (used + size + 7) & ~7;
}

/** As `Buffer.allocUnsafe`, for bytes that may be kept for long. */
export function allocate(size: number): Buffer {
  if (size >= POOLED_BELOW) return Buffer.allocUnsafeSlow(size);
  makeRoom(size);
  const bytes = new BufferView(poolMemory, used, size);
  use(size);
  return bytes;
}

/** The bytes, or a copy of them if they would pin much more memory than they take. */
export function compact(bytes: Buffer): Buffer {
  if (bytes.buffer.byteLength <= Math.max(POOL_SIZE, 2 * bytes.length)) return bytes;
  const copy = allocate(bytes.length);
  copyInto(copy, 0, bytes);
  return copy;
}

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
    makeRoom(to - from);
    this.memory = poolMemory;
    this.from = from;
    this.to = Math.min(source.length, from + POOL_SIZE - used);
    this.shift = used - from;
    const size = this.to - from;
    copyInto(pool, used, size === source.length ? source : source.subarray(from, this.to));
    use(size);
  }
}
