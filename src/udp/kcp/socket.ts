import { clock } from '../../engine/clock.js';
import {
  type Encoder,
  Reading,
  type Socket,
  type SocketAddress,
  type SocketOwner,
} from '../../engine/engine.js';
import { Agenda, type Task } from './agenda.js';
import { brokenOff } from './errors.js';
import { Herald, type Heralded } from './herald.js';
import { joinOutflow, leaveOutflow, type Stream } from './outflow.js';
import { Conversation, type Driver, State } from './protocol/conversation.js';
import type { Wire } from './protocol/packer.js';
import type { Reserve } from './protocol/reserve.js';
import type { KcpTuning } from './protocol/tuning.js';

/** A conversation's share of a datagram socket. */
export interface Carrier extends Wire {
  readonly localAddress: SocketAddress;
  readonly remoteAddress: SocketAddress;
  readonly reserve: Reserve;
  flush(): void;
  /** It is told of changes only, and starts as false. */
  setReferenced(referenced: boolean): void;
  release(): void;
}

/**
 * A conversation as one of the engine's sockets. The send window stands in for the kernel's buffer: bytes are
 * buffered until they are first transmitted, and unacknowledged from then until they have arrived.
 */
export class KcpSocket implements Socket, Driver, Stream, Task, Heralded {
  readonly slot = 0;
  readonly generation = 0;
  readonly conversation: Conversation;
  owner: SocketOwner | undefined = undefined;
  bufferedBytes = 0;
  bytesWritten = 0;
  lastRecord = -1;

  private readonly carrier: Carrier;
  private readonly slab = joinOutflow(this);
  private readonly agenda = new Agenda(this);
  private readonly herald = new Herald(this);
  private labels: readonly [local: SocketAddress, remote: SocketAddress] | undefined = undefined;
  /** Whether the owner wants the process kept alive, and whether the carrier has been told to keep it so. */
  private isReferenced = true;
  private isCounted = false;
  /** The owner has had its last call. */
  private isSilent = false;
  private isClosed = false;

  constructor(carrier: Carrier, tuning: KcpTuning, id: number) {
    this.carrier = carrier;
    this.conversation = new Conversation(this, tuning, id);
    this.recount();
  }

  get localAddress(): SocketAddress {
    return this.labels?.[0] ?? this.carrier.localAddress;
  }

  get remoteAddress(): SocketAddress {
    return this.labels?.[1] ?? this.carrier.remoteAddress;
  }

  get audience(): SocketOwner | undefined {
    return this.isSilent ? undefined : this.owner;
  }

  unacknowledgedBytes(): number {
    return this.conversation.sender.unacknowledgedBytes;
  }

  relabel(local: SocketAddress, remote: SocketAddress): void {
    this.labels = [local, remote];
  }

  send<Sent>(encoder: Encoder<Sent>, message: Sent): void {
    this.slab.send(this, encoder, message);
  }

  flush(): void {
    if (this.lastRecord >= 0) this.slab.flush();
    if (!this.isSilent) this.carrier.flush();
  }

  setReading(reading: Reading): void {
    const { receiver } = this.conversation;
    if (receiver.isPaused && reading !== Reading.Off) this.agenda.soon();
    receiver.isPaused = reading === Reading.Off;
  }

  setReferenced(referenced: boolean): void {
    this.isReferenced = referenced;
    this.recount();
  }

  shutdown(): void {
    if (this.lastRecord >= 0) this.slab.flush();
    this.conversation.end();
    this.transmitDue();
    this.agenda.soon();
  }

  /** The end goes just ahead of the reset. A peer that gets all up to it has had a whole stream, and no error. */
  close(isCutShort = false): void {
    if (this.isClosed) return;
    if (this.lastRecord >= 0) this.slab.flush();
    // One that never had an owner is being refused. Unread bytes have been acknowledged, and so would seem taken.
    if (this.owner !== undefined && !isCutShort && !this.conversation.receiver.hasUnreadBytes) {
      this.conversation.end();
      this.transmitDue();
    }
    this.conversation.abort();
    this.fallSilent();
    this.isClosed = true;
    leaveOutflow(this);
    this.recount();
    this.carrier.release();
  }

  // From the carrier.

  /** Takes a well-formed datagram of this conversation. Returns false if it has no place here. */
  receive(bytes: Buffer, start: number, end: number): boolean {
    this.agenda.soon();
    return this.conversation.receive(bytes, start, end, clock.lastTick);
  }

  onUnreachable(): void {
    this.conversation.onUnreachable(clock.tick());
    this.agenda.soon();
  }

  onPeerGone(): void {
    this.conversation.onPeerGone();
    this.agenda.soon();
  }

  // From the conversation.

  get reserve(): Reserve {
    return this.carrier.reserve;
  }

  transmit(bytes: Buffer, size: number): void {
    this.carrier.transmit(bytes, size);
  }

  onBytes(bytes: Buffer, start: number, end: number): void {
    this.audience?.onData(bytes, start, end);
  }

  // From the slab.

  append(bytes: Uint8Array): void {
    if (!this.isSilent) this.conversation.sender.backlog.write(bytes);
  }

  writeParts(parts: readonly Uint8Array[]): void {
    for (const part of parts) this.append(part);
    this.wrote();
  }

  wrote(): void {
    if (this.isSilent) {
      this.bufferedBytes = 0;
      return;
    }
    this.transmitDue();
    if (this.herald.isBacklogged || this.conversation.state !== State.Open) this.agenda.soon();
    this.herald.tellBacklog();
  }

  onExit(): void {
    this.transmitDue();
    this.conversation.abort();
    this.carrier.flush();
  }

  // From the agenda.

  update(): void {
    if (this.isSilent) return;
    const { conversation, herald } = this;
    const { receiver } = conversation;
    if (!receiver.isCaughtUp) {
      clock.tick();
      receiver.deliver();
    }
    if (this.lastRecord >= 0) this.slab.flush();
    else this.transmitDue();
    herald.tellSent();
    const { isOver, isBroken } = conversation;
    // The owner may have paused for a drain that will never come. What is held is a window at most.
    if (isBroken) receiver.deliver(true);
    herald.tellEnd();
    if (isBroken) this.fail();
    else if (isOver) herald.tellFinish();
  }

  private transmitDue(): void {
    if (this.isSilent) return;
    const { conversation } = this;
    const now = clock.tick();
    conversation.flush(now);
    const { bytesSent } = conversation.sender;
    this.bufferedBytes -= bytesSent - this.bytesWritten;
    this.bytesWritten = bytesSent;
    this.agenda.noLaterThan(conversation.deadline, now);
    this.recount();
  }

  private fail(): void {
    const { audience, conversation } = this;
    this.fallSilent();
    const code = conversation.state === State.TimedOut ? 'ETIMEDOUT' : 'ECONNRESET';
    audience?.onError(brokenOff(code, 'read', this.carrier.remoteAddress));
  }

  private fallSilent(): void {
    this.isSilent = true;
    this.bufferedBytes = 0;
    this.agenda.cancel();
    this.conversation.discard();
  }

  /** Until its bytes have arrived, nobody else could send them again. */
  private recount(): void {
    const { state, sender } = this.conversation;
    const counts = (this.isReferenced && !this.isClosed) || (state === State.Open && !sender.isIdle);
    if (counts === this.isCounted) return;
    this.isCounted = counts;
    this.carrier.setReferenced(counts);
  }
}
