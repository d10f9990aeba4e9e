/* eslint-disable @typescript-eslint/unbound-method -- runInAsyncScope takes a method and its object. */
import type { Decoder } from '../../../adapters/adapter.js';
import { clock } from '../../engine/clock.js';
import type { Socket, SocketOwner } from '../../engine/engine.js';
import type { Target } from '../address.js';
import * as channels from '../channels.js';
import { Deferred } from '../deferred.js';
import type { Budget } from '../limits/budget.js';
import { Guard } from '../limits/guard.js';
import type { Handshake } from '../opening/handshake.js';
import type { Settings } from '../settings.js';
import type { Connection } from './connection.js';
import { HandlerInbox } from './handler-inbox.js';
import { HandlerScope } from './handler-scope.js';
import { Hold } from './holds.js';
import type { Inbox } from './inbox.js';
import { Outbox } from './outbox.js';
import { PullInbox } from './pull-inbox.js';

/** Whom a lifecycle belongs to. */
export interface Host {
  readonly settings: Settings;
  readonly budget: Budget;
  /** The Connection that users see it through. */
  frontFor(lifecycle: Lifecycle): Connection<unknown>;
  /** Calling `onClose` is the host's part, since it may open the connection again. */
  onClosed(lifecycle: Lifecycle): void;
  /** Has a detached connection go on counting against the limits. Returns how to end that. */
  keepPlace?(lifecycle: Lifecycle): (() => void) | undefined;
}

const enum Phase {
  Open,
  /** Output is being flushed, with FIN behind it. */
  Ending,
  /** Output is over, sent or lost. */
  OutputDone,
  Closed,
}

/** Takes a connection from open to closed. It closes by itself once both directions are done. */
export class Lifecycle extends HandlerScope implements SocketOwner {
  socket: Socket;
  /** What was dialled, unless it was accepted. */
  readonly target: Target | undefined;
  readonly inbox: Inbox;
  readonly outbox: Outbox;
  readonly connection: Connection<unknown>;
  readonly openedAt = clock.tick();
  /** The first thing that went wrong. */
  error: Error | undefined = undefined;
  /** Whether it stays open after the peer has finished, until it is ended. */
  halfOpen: boolean;

  private readonly host: Host;
  private phase = Phase.Open;
  private guard: Guard | undefined = undefined;
  private closing: Deferred<Error | undefined> | undefined = undefined;

  /** If `createDecoder` throws, it closes the socket and throws. */
  static create(host: Host, socket: Socket, target: Target | undefined): Lifecycle {
    try {
      return new Lifecycle(host, socket, target, host.settings.adapter.createDecoder());
    } catch (error) {
      socket.close();
      throw error;
    }
  }

  private constructor(host: Host, socket: Socket, target: Target | undefined, decoder: Decoder<unknown>) {
    super('sockwright.connection');
    this.socket = socket;
    this.target = target;
    this.halfOpen = host.settings.allowHalfOpen;
    this.host = host;
    this.inbox = this.settings.onMessage ? new HandlerInbox(this, decoder) : new PullInbox(this, decoder);
    this.outbox = new Outbox(this);
    this.connection = host.frontFor(this);
    socket.owner = this;
  }

  get settings(): Settings {
    return this.host.settings;
  }

  get budget(): Budget {
    return this.host.budget;
  }

  get isClosed(): boolean {
    return this.phase === Phase.Closed;
  }

  get closed(): Promise<Error | undefined> {
    return (this.closing ??= new Deferred()).promise;
  }

  advance(): void {
    this.runInAsyncScope(this.inbox.advance, this.inbox);
  }

  /** Before `open`. If `createData` throws, it closes the socket and throws. */
  setData(data: unknown): void {
    const { createData } = this.settings;
    try {
      this.connection.data = data === undefined && createData ? this.runInAsyncScope(createData) : data;
    } catch (error) {
      this.socket.close();
      throw error;
    }
  }

  open(): void {
    if (Guard.isNeededAtOpen(this.settings)) this.guarded().onOpen();
    this.runInAsyncScope(this.announceOpen, this);
  }

  /** After `open`: takes what came behind a handshake. Whoever awaits the connection gets it first. */
  takeOver(handshake: Handshake): Connection<unknown> {
    if (handshake.hasNews) {
      this.inbox.hold(Hold.Opening);
      setImmediate(() => this.inbox.release(Hold.Opening));
    }
    if (!this.isClosed) handshake.handOver();
    return this.connection;
  }

  /** Goes on with a layer over the present socket. Its `bytesWritten` must carry on from that one's. */
  replaceSocket(socket: Socket): void {
    this.socket = socket;
    this.outbox.replaceSocket(socket);
    socket.owner = this;
  }

  /** The user's own `end()`. It goes on delivering until the peer has finished too. */
  end(): void {
    this.outbox.shut(true);
    this.beginClosing();
    this.inbox.waiveUsersHolds();
  }

  /** Delivers nothing more, but closes in good order, so that what was sent arrives. */
  abandon(error?: Error): void {
    this.error ??= error;
    this.inbox.abandon();
    this.beginClosing();
  }

  /** Closes at once, and drops what has not been delivered. */
  destroy(error?: Error): void {
    this.inbox.abandon();
    this.close(error);
  }

  /** Closes at once. What has arrived can still be pulled. */
  close(error?: Error): void {
    if (this.isClosed) return;
    this.error ??= error;
    this.phase = Phase.Closed;
    this.outbox.giveUp();
    this.socket.close(this.outbox.files !== undefined);
    this.leave();
  }

  /** Closes, but leaves the socket open for its next owner. It counts against the host's limits until `vacate`. */
  detach(): { undelivered: Buffer; vacate: (() => void) | undefined } {
    const undelivered = this.inbox.takeUndelivered();
    this.phase = Phase.Closed;
    this.outbox.giveUp();
    this.inbox.abandon();
    this.leave();
    return { undelivered, vacate: this.host.keepPlace?.(this) };
  }

  // From the socket.

  onData(bytes: Buffer, start: number, end: number): void {
    this.runInAsyncScope(this.inbox.push, this.inbox, bytes, start, end);
  }

  room(): Buffer {
    return this.inbox.room();
  }

  onFilled(count: number): void {
    this.runInAsyncScope(this.inbox.filled, this.inbox, count);
  }

  onBacklog(): void {
    if (!this.isClosed) this.guarded().onBacklog();
  }

  onSent(): void {
    this.guard?.weigh();
    this.runInAsyncScope(this.outbox.onSent, this.outbox);
  }

  onEnd(): void {
    this.runInAsyncScope(this.inbox.end, this.inbox, true);
  }

  onFinish(): void {
    this.phase = Phase.OutputDone;
    if (this.inbox.isDone) this.close();
  }

  onError(error: Error): void {
    this.error ??= error;
    this.phase = Phase.OutputDone;
    this.outbox.giveUp();
    this.inbox.release(Hold.Congested);
    this.guarded().onClosing();
    this.runInAsyncScope(this.inbox.end, this.inbox, false);
  }

  /** From a layer that can take no more input. What came before is still delivered, and can be answered. */
  onInputBroken(error: Error): void {
    this.error ??= error;
    this.runInAsyncScope(this.inbox.end, this.inbox, false);
  }

  // From the inbox and the outbox.

  /** Delivering has left bytes in the inbox. */
  onInputLeft(): void {
    if (this.isClosed) return;
    this.guarded().onInputLeft();
    this.budget.enforce();
  }

  onInputEmpty(): void {
    this.guard?.weigh();
  }

  onCongested(): void {
    if (this.settings.pauseOnBackpressure) this.inbox.hold(Hold.Congested);
  }

  onDrain(): void {
    this.inbox.release(Hold.Congested);
    this.callOnDrain();
  }

  onInputDone(): void {
    if (this.phase === Phase.OutputDone) this.close();
    else if (!this.halfOpen) this.beginClosing();
  }

  private beginClosing(): void {
    if (this.phase !== Phase.Open) return;
    this.phase = Phase.Ending;
    this.outbox.shut(false);
    this.outbox.sendFin();
    this.inbox.release(Hold.Congested);
    this.guarded().onClosing();
  }

  private leave(): void {
    this.guard?.onClosed();
    if (this.settings.onMessage) this.inbox.abandon();
    process.nextTick(() => this.runInAsyncScope(this.announceClose, this));
  }

  private guarded(): Guard {
    return (this.guard ??= new Guard(this));
  }

  private announceOpen(): void {
    const { connection } = this;
    if (channels.connectionOpened.hasSubscribers) channels.connectionOpened.publish({ connection });
    this.inbox.callHolding('onOpen');
  }

  private announceClose(): void {
    const { connection, error } = this;
    this.inbox.end(false);
    if (channels.connectionClosed.hasSubscribers) channels.connectionClosed.publish({ connection, error });
    this.host.onClosed(this);
    (this.closing ??= new Deferred()).resolve(error);
  }
}
