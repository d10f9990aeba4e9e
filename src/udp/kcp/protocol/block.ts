import { BufferView, copyInto } from '../../../../adapters/views.js';
import { SEGMENT_OVERHEAD } from './reserve.js';
import { HEADER_SIZE } from './segment.js';

/** How much a pool keeps for later. */
const MOST_SPARE_BYTES = 1024 * 1024;

const pools = new Map<number, BlockPool>();

/** Holds one segment's payload, behind room for its header. So a full one is a datagram as it lies. */
export class Block {
  /** Of the payload. */
  size = 0;
  /** Memory of its own: as a part of Node's pool, a few bytes could keep 8 KiB alive. */
  readonly bytes: Buffer;
  private readonly memory: ArrayBufferLike;

  constructor(capacity: number) {
    this.bytes = Buffer.allocUnsafeSlow(HEADER_SIZE + capacity);
    this.memory = this.bytes.buffer;
  }

  /** The header's room, and the payload. */
  get segment(): Buffer {
    return new BufferView(this.memory, 0, HEADER_SIZE + this.size);
  }

  /** They must fit. */
  append(bytes: Uint8Array): void {
    copyInto(this.bytes, HEADER_SIZE + this.size, bytes);
    this.size += bytes.length;
  }
}

/** Blocks of one capacity, used again and again. Making one for each segment costs as much as sending it. */
export class BlockPool {
  readonly capacity: number;
  private readonly spare: Block[] = [];

  static of(capacity: number): BlockPool {
    const pool = pools.get(capacity) ?? new BlockPool(capacity);
    pools.set(capacity, pool);
    return pool;
  }

  private constructor(capacity: number) {
    this.capacity = capacity;
  }

  take(): Block {
    return this.spare.pop() ?? new Block(this.capacity);
  }

  /** It takes any block. One that was lent to a handler may have had its memory transferred, and has none. */
  putBack(block: Block): void {
    const { capacity, spare } = this;
    if (block.bytes.length !== HEADER_SIZE + capacity) return;
    if (spare.length * (capacity + SEGMENT_OVERHEAD) >= MOST_SPARE_BYTES) return;
    block.size = 0;
    spare.push(block);
  }
}
