import { Backlog } from './backlog.js';
import { BlockPool } from './block.js';
import { Congestion } from './congestion.js';
import { Fate, Flight, Parcel } from './flight.js';
import type { Packer } from './packer.js';
import { Queue } from './queue.js';
import { type Reserve, SEGMENT_OVERHEAD } from './reserve.js';
import { RoundTrip } from './round-trip.js';
import { Command, distance, HEADER_SIZE } from './segment.js';
import type { KcpTuning } from './tuning.js';

/** How many segments may be under way once the reserve is used up. */
const LEAST_WINDOW = 2;

/** The sending half of a conversation: it numbers segments, and sends each until it has arrived. */
export class Sender {
  readonly roundTrip = new RoundTrip();
  readonly backlog: Backlog;
  /** The bytes that have been sent at least once, and those of them that are not known to have arrived. */
  bytesSent = 0;
  unacknowledgedBytes = 0;
  /** Since when segments have been sent again and again, with none arriving. */
  stalledSince = Infinity;

  private readonly pool: BlockPool;
  private readonly reserve: Reserve;
  private readonly segmentCost: number;
  private readonly window: number;
  private readonly congestion: Congestion | undefined;
  private readonly flight: Flight;
  /** Every segment from the first that has not arrived. */
  private readonly parcels = new Queue<Parcel>();
  private next: number;
  /** The first sequence number that the peer has no room for. */
  private edge: number;
  private owesEnd = false;
  private timeoutAt = Infinity;
  private timeouts = 0;
  /** The peer has shut its window on segments that were under way already. */
  private isShutOut = false;

  constructor(reserve: Reserve, { mtu, sendWindow, congestionControl }: KcpTuning, first: number) {
    this.pool = BlockPool.of(mtu - HEADER_SIZE);
    this.backlog = new Backlog(this.pool);
    this.reserve = reserve;
    this.segmentCost = mtu + SEGMENT_OVERHEAD;
    this.window = sendWindow;
    this.congestion = congestionControl ? new Congestion(sendWindow) : undefined;
    this.flight = new Flight(this.roundTrip, this.congestion);
    this.next = this.edge = first;
  }

  /** Whether all that it was given has arrived. */
  get isIdle(): boolean {
    return this.parcels.length === 0 && !this.hasNew;
  }

  get deadline(): number {
    return Math.min(this.timeoutAt, this.flight.lossAt);
  }

  private get hasNew(): boolean {
    return this.backlog.size > 0 || this.owesEnd;
  }

  /** Sends an empty segment behind the backlog. */
  end(): void {
    this.owesEnd = true;
  }

  /** Whether a peer could honestly expect this segment. */
  hasReached(sequence: number): boolean {
    return distance(sequence, this.next) >= 0;
  }

  /** What every segment says: the peer has all before `expected`, and room for `window` from there. */
  onProgress(expected: number, window: number): void {
    const edge = (expected + window) | 0;
    if (distance(this.edge, edge) > 0) this.edge = edge;
    for (let first; (first = this.parcels.at(0)) !== undefined && distance(first.sequence, expected) > 0;)
      this.land(first, undefined);
    if (window === 0) this.onShut(expected);
    else if (this.isShutOut) this.onReopened();
  }

  /** Returns whether this is news. `echo` is the time that was in the segment. */
  onAck(sequence: number, echo: number): boolean {
    const parcel = this.parcels.at(this.parcels.length - distance(sequence, this.next));
    if (parcel === undefined || parcel.fate === Fate.Arrived) return false;
    this.land(parcel, echo);
    return true;
  }

  onDelay(sample: number, now: number): void {
    this.roundTrip.add(sample, now);
    this.congestion?.onDelay(sample);
  }

  /** Sends what is due and allowed. */
  flush(packer: Packer, now: number): void {
    const { flight, congestion } = this;
    flight.findLosses(now);
    if (now >= this.timeoutAt) this.onTimeout(packer, now);
    let resent: Parcel[] | undefined;
    for (let lost; (lost = flight.nextLost()) !== undefined || this.maySendNew();) {
      // The end is empty, and a connection that is being destroyed has no later chance to send it.
      const isEnd = lost === undefined && this.backlog.size === 0;
      if (congestion !== undefined && flight.size >= congestion.window && !isEnd) {
        congestion.onFull();
        break;
      }
      this.launch(lost ?? this.wrapNext(), packer, now);
      if (lost !== undefined) (resent ??= []).push(lost);
    }
    if (resent !== undefined) this.insure(resent, packer, now);
    if (this.isIdle) this.timeoutAt = Infinity;
    else if (this.timeoutAt === Infinity) this.timeoutAt = now + this.roundTrip.timeout(this.timeouts);
  }

  discard(): void {
    this.reserve.free += this.parcels.length * this.segmentCost;
    this.backlog.clear();
    this.parcels.clear();
    this.flight.clear();
  }

  /**
   * While the window is shut behind them, no later segment can show that these are lost again, and a timeout would
   * have to. So as far as the path has room to spare, they go twice.
   */
  private insure(resent: readonly Parcel[], packer: Packer, now: number): void {
    if (!this.hasNew || this.maySendNew()) return;
    const room = Math.max(0, (this.congestion?.window ?? Infinity) - this.flight.size);
    for (const { sequence, block } of resent.slice(0, room)) packer.addPush(now | 0, sequence, block);
  }

  private maySendNew(): boolean {
    const { length } = this.parcels;
    if (!this.hasNew || length >= this.window || distance(this.next, this.edge) <= 0) return false;
    return length < LEAST_WINDOW || this.reserve.free > 0;
  }

  private wrapNext(): Parcel {
    const block = this.backlog.take() ?? this.pool.take();
    const parcel = new Parcel(this.next, block);
    if (block.size === 0) this.owesEnd = false;
    // Whatever the timer was waiting for, it was not this.
    if (this.parcels.length === 0) this.restartTimer();
    this.next = (this.next + 1) | 0;
    this.parcels.push(parcel);
    this.reserve.free -= this.segmentCost;
    this.bytesSent += block.size;
    this.unacknowledgedBytes += block.size;
    return parcel;
  }

  private launch(parcel: Parcel, packer: Packer, now: number): void {
    this.flight.launch(parcel, now);
    packer.addPush(now | 0, parcel.sequence, parcel.block);
  }

  private land(parcel: Parcel, echo: number | undefined): void {
    this.flight.land(parcel, echo);
    this.unacknowledgedBytes -= parcel.block.size;
    this.pool.putBack(parcel.block);
    while (this.parcels.at(0)?.fate === Fate.Arrived) {
      this.parcels.shift();
      this.reserve.free += this.segmentCost;
    }
    this.restartTimer();
  }

  /** Segments that are turned away for want of room say nothing against the path. */
  private onShut(expected: number): void {
    if (this.parcels.at(0)?.sequence !== expected) return;
    this.isShutOut = true;
    this.stalledSince = Infinity;
  }

  /** What was turned away is due at once, however long the waits had grown. */
  private onReopened(): void {
    this.restartTimer();
    this.timeoutAt = -Infinity;
  }

  private restartTimer(): void {
    this.isShutOut = false;
    this.timeouts = 0;
    this.timeoutAt = this.stalledSince = Infinity;
  }

  private onTimeout(packer: Packer, now: number): void {
    const { flight } = this;
    this.timeoutAt = Infinity;
    this.timeouts++;
    const first = this.parcels.at(0);
    if (first === undefined) {
      // The peer's window is shut, and the news that it has opened may have been lost.
      packer.add(Command.Ask, 0, 0);
      return;
    }
    this.stalledSince = Math.min(this.stalledSince, now);
    if (this.timeouts === 2) flight.onSilence();
    // What the peer says to these two shows which others are lost. One that is short of memory takes only the first.
    flight.withdraw(first);
    const oldest = flight.withdrawOldest();
    this.launch(first, packer, now);
    if (oldest !== undefined) this.launch(oldest, packer, now);
  }
}
