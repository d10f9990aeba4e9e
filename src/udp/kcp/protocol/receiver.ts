import { BufferView } from '../../../../adapters/views.js';
import { Acknowledgements } from './acknowledgements.js';
import { Block, BlockPool } from './block.js';
import type { Packer } from './packer.js';
import { type Reserve, SEGMENT_OVERHEAD } from './reserve.js';
import { Command, distance, type Header, HEADER_SIZE } from './segment.js';
import type { KcpTuning } from './tuning.js';

/** A peer may have a larger MTU than ours, so what is held has a limit in bytes too: this many for a segment. */
const USUAL_MTU = 1500;

const pool = BlockPool.of(USUAL_MTU);

export interface Reader {
  /** The next bytes of the stream, valid during the call only. It may use the conversation, but not feed it. */
  onBytes(bytes: Buffer, start: number, end: number): void;
}

/** The receiving half of a conversation: it puts segments in order, and holds those that cannot go on yet. */
export class Receiver {
  isPaused = false;
  /** Whether an empty segment ends the stream. */
  emptyIsEnd = false;
  private readonly reader: Reader;
  private readonly reserve: Reserve;
  private readonly capacity: number;
  private readonly mostBytes: number;
  private readonly acknowledgements = new Acknowledgements();
  private readonly held = new Map<number, Block>();
  private heldBytes = 0;
  /** The first segment that has not been read, and the first that has not come. */
  private unread: number;
  private expected: number;
  /** The sequence number of the peer's last segment. */
  private last: number | undefined = undefined;
  /** The first segment that the peer has been told there is no room for. */
  private toldEdge: number;
  /** The next segment has been turned away for want of memory. The window is shut until the reader catches up. */
  private isFull = false;

  constructor(reader: Reader, reserve: Reserve, { receiveWindow, mtu }: KcpTuning, first: number) {
    this.reader = reader;
    this.reserve = reserve;
    this.capacity = receiveWindow;
    this.mostBytes = receiveWindow * Math.max(mtu, USUAL_MTU);
    this.unread = this.expected = first;
    this.toldEdge = (first + receiveWindow) | 0;
  }

  /** Whether the peer's stream has come whole. */
  get hasEnded(): boolean {
    return this.last !== undefined && distance(this.last, this.expected) > 0;
  }

  /** Whether all that has come in order has been read. */
  get isCaughtUp(): boolean {
    return this.unread === this.expected;
  }

  /** Whether it holds a segment that came ahead of one that is still missing. */
  get hasGap(): boolean {
    return this.held.size > distance(this.unread, this.expected);
  }

  get hasUnreadBytes(): boolean {
    return this.heldBytes > 0;
  }

  /** Takes nothing more from the peer. */
  cutOff(): void {
    this.last ??= (this.expected - 1) | 0;
  }

  onPush({ sequence, time, size }: Header, bytes: Buffer, start: number): void {
    const isNew = distance(this.expected, sequence) >= 0 && !this.held.has(sequence);
    if (!isNew) {
      this.acknowledgements.add(sequence, time);
    } else if (sequence === this.unread && size > 0 && !this.isPaused && this.isBeforeEnd(sequence)) {
      this.unread = this.expected = (sequence + 1) | 0;
      if (this.held.size === 0) {
        this.acknowledgements.addInOrder(sequence, time);
      } else {
        this.acknowledgements.add(sequence, time);
        this.advance();
      }
      this.reader.onBytes(bytes, start, start + size);
    } else if (this.hasRoom(sequence, size)) {
      this.acknowledgements.add(sequence, time);
      this.hold(sequence, new BufferView(bytes.buffer, bytes.byteOffset + start, size));
    } else if (sequence === this.expected) {
      this.isFull = true;
    }
    this.deliver();
  }

  /** Hands on what is held and in order, until it is paused. */
  deliver(despitePause = false): void {
    while (!this.isCaughtUp && (despitePause || !this.isPaused)) {
      const block = this.held.get(this.unread) as Block;
      this.held.delete(this.unread);
      this.charge(block, -1);
      this.unread = (this.unread + 1) | 0;
      if (block.size > 0) this.reader.onBytes(block.bytes, HEADER_SIZE, HEADER_SIZE + block.size);
      pool.putBack(block);
    }
  }

  discard(): void {
    for (const block of this.held.values()) this.charge(block, -1);
    this.held.clear();
    this.unread = this.expected;
  }

  /** Begins a flush. `isAsked` says that the peer wants to hear the window in any case. */
  flush(packer: Packer, isAsked: boolean): void {
    const { expected, capacity } = this;
    if (this.isCaughtUp && !this.isPaused) this.isFull = false;
    const edge = this.isFull ? expected : (this.unread + capacity) | 0;
    packer.begin(expected, distance(expected, edge));
    const growth = distance(this.toldEdge, edge);
    const isNews = growth < 0 || growth >= capacity / 2;
    const hasAcknowledged = this.acknowledgements.flush(packer, expected);
    if (!hasAcknowledged && !isAsked && !isNews) return;
    if (!hasAcknowledged) packer.add(Command.Tell, 0, 0);
    this.toldEdge = edge;
  }

  private isBeforeEnd(sequence: number): boolean {
    return this.last === undefined || distance(sequence, this.last) > 0;
  }

  private hasRoom(sequence: number, size: number): boolean {
    const ahead = distance(this.unread, sequence);
    if (ahead < 0 || ahead >= this.capacity || !this.isBeforeEnd(sequence)) return false;
    return this.heldBytes + size <= this.mostBytes && (ahead === 0 || this.reserve.free > 0);
  }

  private hold(sequence: number, payload: Buffer): void {
    const block = payload.length <= USUAL_MTU ? pool.take() : new Block(payload.length);
    block.append(payload);
    this.held.set(sequence, block);
    this.charge(block, 1);
    if (block.size === 0 && this.emptyIsEnd) this.last = sequence;
    this.advance();
  }

  private charge({ size }: Block, sign: 1 | -1): void {
    this.heldBytes += sign * size;
    this.reserve.free -= sign * (Math.max(size, USUAL_MTU) + SEGMENT_OVERHEAD);
  }

  private advance(): void {
    while (this.held.has(this.expected) && !this.hasEnded) this.expected = (this.expected + 1) | 0;
  }
}
