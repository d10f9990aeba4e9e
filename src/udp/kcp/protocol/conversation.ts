import { Farewell } from './farewell.js';
import { KeepAlive } from './keep-alive.js';
import { Packer, type Wire } from './packer.js';
import { type Reader, Receiver } from './receiver.js';
import type { Reserve } from './reserve.js';
import { Command, distance, Header, HEADER_SIZE, Signal } from './segment.js';
import { Sender } from './sender.js';
import type { KcpTuning } from './tuning.js';

/** An echoed time that is older than this is not one of ours. */
const LONGEST_ROUND_TRIP = 60_000;
/** A peer that answers, but gets no data, is given this many times `peerTimeout`. The `mtu` may be too large. */
const STALL_FACTOR = 10;

export interface Driver extends Wire, Reader {
  readonly reserve: Reserve;
}

/** What a handshake has settled. */
export interface Terms {
  /** Whether the peer knows standard KCP alone, in which a stream has no end. */
  readonly isPlain: boolean;
  /** The peer's receive window. */
  readonly window: number;
  readonly roundTrip?: number;
}

export const enum State {
  Opening,
  Open,
  /** Both streams have arrived whole. */
  Finished,
  /** The peer has forgotten the conversation. */
  Reset,
  TimedOut,
  Aborted,
}

const header = new Header();

/**
 * One KCP conversation, with no I/O and no clock. Its driver feeds it datagrams, and calls `flush` after those,
 * after writing, and at the `deadline`. Times are whole milliseconds.
 */
export class Conversation {
  state = State.Opening;
  isEnding = false;
  readonly id: number;
  readonly sender: Sender;
  readonly receiver: Receiver;

  private readonly packer: Packer;
  private readonly keepAlive: KeepAlive;
  private readonly longestStall: number;
  private isPlain = false;
  /** The furthest that the peer has said it has come. */
  private peerExpects: number;
  private isAsked = false;
  private peerIsDone = false;
  private farewell: Farewell | undefined = undefined;

  /** KCP numbers segments from 0. Only a simulation has a reason to give another `first`. */
  constructor(driver: Driver, tuning: KcpTuning, id: number, first = 0) {
    this.id = id;
    this.sender = new Sender(driver.reserve, tuning, first);
    this.receiver = new Receiver(driver, driver.reserve, tuning, first);
    this.packer = new Packer(driver, id, tuning.mtu);
    this.keepAlive = new KeepAlive(tuning.peerTimeout);
    this.longestStall = STALL_FACTOR * tuning.peerTimeout;
    this.peerExpects = first;
  }

  get deadline(): number {
    if (this.state !== State.Open) return Infinity;
    return this.farewell?.deadline ?? Math.min(this.sender.deadline, this.keepAlive.deadline);
  }

  /** Whether neither side would have lost a byte, if nothing more were to pass between them. */
  get isWhole(): boolean {
    const { sender } = this;
    return this.receiver.hasEnded && sender.backlog.size === 0 && sender.unacknowledgedBytes === 0;
  }

  get isOver(): boolean {
    return this.state > State.Open;
  }

  /** Whether it is over, and that is an error. */
  get isBroken(): boolean {
    // A half-open connection has lost nothing yet, but nothing else would tell it that its peer is gone.
    if (this.state === State.TimedOut && !this.isEnding) return true;
    return this.isOver && !this.isWhole;
  }

  open({ isPlain, window, roundTrip }: Terms, now: number): void {
    this.state = State.Open;
    this.isPlain = isPlain;
    this.receiver.emptyIsEnd = !isPlain;
    this.keepAlive.onHeard(now);
    this.sender.onProgress(this.peerExpects, window);
    if (roundTrip !== undefined) this.sender.roundTrip.add(roundTrip, now);
  }

  /** Ends this side's stream behind what has been written. */
  end(): void {
    if (!this.isEnding && !this.isPlain) this.sender.end();
    this.isEnding = true;
  }

  /** Takes a well-formed datagram with this conversation's id. Returns false if it has no place here. */
  receive(bytes: Buffer, start: number, end: number, now: number): boolean {
    const { sender } = this;
    let delay = -1;
    for (let at = start; at < end;) {
      if (this.state !== State.Open) return at > start;
      if (!this.admit(header.read(bytes, at), now)) return false;
      const { command, time } = header;
      const payloadAt = at + HEADER_SIZE;
      at = payloadAt + header.size;
      if (command === Command.Ack && sender.onAck(header.sequence, time)) delay = distance(time, now);
      // `Ack`s go first: `expected` covers some of them too, but does not say which transmission arrived.
      if (command !== Command.Ack || at === end) sender.onProgress(header.expected, header.window);
      if (command === Command.Push) this.receiver.onPush(header, bytes, payloadAt);
      else if (command === Command.Ask) this.isAsked = true;
    }
    if (delay >= 0 && delay <= LONGEST_ROUND_TRIP) sender.onDelay(delay, now);
    return true;
  }

  /** The network says that nothing listens at the peer's port. */
  onUnreachable(now: number): void {
    if (this.farewell !== undefined) this.peerIsDone = true;
    this.keepAlive.onUnreachable(now, Math.max(this.sender.roundTrip.timeout(0), 50));
  }

  /** The peer is known to have forgotten the conversation. */
  onPeerGone(): void {
    if (this.state === State.Open) this.state = State.Reset;
  }

  /** Sends whatever is due. It calls nothing but `transmit`. */
  flush(now: number): void {
    if (this.state !== State.Open) return;
    this.receiver.flush(this.packer, this.isAsked);
    this.isAsked = false;
    this.sender.flush(this.packer, now);
    const isThrough = this.isEnding && this.sender.isIdle;
    if (isThrough && this.isPlain && !this.receiver.hasGap) this.receiver.cutOff();
    if (isThrough && this.receiver.hasEnded) this.takeLeave(now);
    else this.watchPeer(now);
    this.packer.finish();
  }

  /** Tells the peer that the conversation is forgotten. Call `flush` first to send what there is. */
  abort(): void {
    if (this.isOver) return;
    this.leave(State.Aborted);
    this.packer.finish();
  }

  /** Frees what it holds, once it is over. A closed connection can be kept for long. */
  discard(): void {
    this.sender.discard();
    this.receiver.discard();
  }

  /** Decides whether to believe a header, and heeds its signal. */
  private admit({ signal: given, expected }: Header, now: number): boolean {
    const signal = this.isPlain ? Signal.None : given;
    if (signal === Signal.Hello || signal === Signal.Cookie) return false;
    if (signal === Signal.Reset) this.onPeerGone();
    const progress = distance(this.peerExpects, expected);
    // A plain peer that has restarted goes on acknowledging segments, which it will never deliver.
    if (expected === 0 && progress < 0) return signal === Signal.Reset;
    if (!this.sender.hasReached(expected)) return false;
    if (progress > 0) this.peerExpects = expected;
    if (signal === Signal.Done) this.peerIsDone = true;
    this.keepAlive.onHeard(now);
    return true;
  }

  private watchPeer(now: number): void {
    const { keepAlive } = this;
    if (now - this.sender.stalledSince > this.longestStall) this.leave(State.TimedOut);
    else if (keepAlive.poll(now)) this.packer.add(Command.Ask, 0, 0);
    else if (keepAlive.isDead) this.leave(keepAlive.isUnreachable ? State.Reset : State.TimedOut);
  }

  private takeLeave(now: number): void {
    const farewell = this.isPlain || this.peerIsDone ? undefined : (this.farewell ??= new Farewell(now));
    if (farewell?.poll(now, this.sender.roundTrip)) this.packer.addSignal(Command.Ask, Signal.Done);
    else if (farewell === undefined || farewell.isOver) this.leave(State.Finished);
  }

  private leave(state: State): void {
    this.state = state;
    if (!this.isPlain) this.packer.addSignal(Command.Tell, Signal.Reset);
  }
}
