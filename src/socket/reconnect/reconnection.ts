import { AsyncResource } from 'node:async_hooks';
import { addAbortListener } from 'node:events';
import type { Target } from '../address.js';
import { Connection } from '../connection/connection.js';
import { callGuarded, reportFailure } from '../connection/handlers.js';
import { Hold } from '../connection/holds.js';
import { type Host, Lifecycle } from '../connection/lifecycle.js';
import type { Outbox } from '../connection/outbox.js';
import { Deferred } from '../deferred.js';
import { aborted, agentClosed, handlerFailed } from '../errors.js';
import type { Budget } from '../limits/budget.js';
import type { Handshake } from '../opening/handshake.js';
import type { Member, Roster } from '../roster.js';
import type { Settings } from '../settings.js';
import { Backoff } from './backoff.js';
import { ReconnectingConnection } from './connection.js';
import { reconnectFailed } from './errors.js';
import { Inboxes } from './inboxes.js';
import type { Reconnecting, ReconnectOptions } from './options.js';
import { Redial } from './redial.js';
import { WaitingRoom } from './waiting-room.js';

/** Makes one attempt, and calls `open` if it succeeds. */
export type Attempt = (
  open: (handshake: Handshake) => Connection<unknown>,
  signal: AbortSignal,
) => Promise<unknown>;

/** Gives one Connection a new lifecycle each time that the last has closed, until this side stops it. */
export class Reconnection implements Host, Member {
  readonly settings: Settings;
  readonly budget: Budget;
  readonly inboxes = new Inboxes();
  readonly closed = new Deferred<Error | undefined>();
  earlierBytesReceived = 0;
  earlierBytesSent = 0;

  private readonly roster: Roster;
  private readonly handlers: Reconnecting<Connection<unknown>>;
  private readonly policy: ReconnectOptions;
  private readonly target: Target;
  private readonly attempt: Attempt;
  private readonly backoff: Backoff;
  private readonly redial: Redial;
  private readonly scope = new AsyncResource('sockwright.reconnect');
  private readonly stopping = new AbortController();
  /** Open, or the last that was. Before there is one, it can only connect, cancel or stop. */
  private latest!: Lifecycle;
  private waitingRoom: WaitingRoom | undefined = undefined;
  private state: 'new' | 'up' | 'down' | 'over' = 'new';
  private isPaused = false;
  private isReferenced = true;

  constructor(roster: Roster, handlers: Reconnecting<Connection<unknown>>, target: Target, attempt: Attempt) {
    this.settings = roster.settings;
    this.budget = roster.budget;
    this.roster = roster;
    this.handlers = handlers;
    this.policy = typeof handlers.reconnect === 'object' ? { ...handlers.reconnect } : {};
    this.target = target;
    this.attempt = attempt;
    this.backoff = new Backoff(this.policy);
    this.redial = new Redial(this.backoff, (retry) => {
      const connection = this.state === 'new' ? undefined : this.connection;
      this.tell('onRetry', () => handlers.onRetry?.(retry, connection), connection);
    });
  }

  get connection(): Connection<unknown> {
    return this.latest.connection;
  }

  /** Messages wait from the moment that a connection takes no more, which may be well before it has closed. */
  get outbox(): Outbox | WaitingRoom {
    const { latest } = this;
    return latest.outbox.isOpen || this.isStopped ? latest.outbox : this.wait();
  }

  get queuedBytes(): number {
    return this.waitingRoom?.bufferedBytes ?? 0;
  }

  get queuesMessages(): boolean {
    return this.policy.maxQueuedBytes !== 0;
  }

  private get isStopped(): boolean {
    return this.stopping.signal.aborted;
  }

  /** Opens the first connection. */
  async connect(data: unknown, signal: AbortSignal | undefined): Promise<Connection<unknown>> {
    if (signal?.aborted) throw aborted(signal);
    const listener = signal && addAbortListener(signal, () => this.cancel());
    const attempt = (): Promise<unknown> =>
      this.attempt((handshake) => this.open(handshake, data), this.stopping.signal);
    try {
      await attempt().catch((error: unknown) => {
        if (this.policy.retryFirst !== true || this.isStopped || this.roster.isClosing) throw error;
        return this.redial.run(attempt, this.stopping.signal, error as Error);
      });
      return this.connection;
    } catch (error) {
      if (!this.isStopped) throw error;
      throw signal?.aborted ? aborted(signal) : agentClosed();
    } finally {
      listener?.[Symbol.dispose]();
    }
  }

  /** Gives up on the first connection, unless it has opened. */
  cancel(): void {
    if (this.state === 'new') this.stopping.abort();
  }

  /** As `stop`, but a very first attempt that is under way may finish. */
  stopRetrying(): void {
    if (this.state !== 'new' || this.backoff.attempts > 0) this.stop();
  }

  /** The present connection is the last. If it is down already, this is the end. */
  stop(error?: Error): void {
    this.stopping.abort();
    this.inboxes.end(error);
    if (this.state !== 'down') return;
    this.state = 'over';
    process.nextTick(() => this.latest.runInAsyncScope(() => this.finish(error)));
  }

  abandon(): void {
    this.inboxes.abandon();
    this.latest.abandon();
    this.stop();
  }

  destroy(error?: Error): void {
    this.inboxes.abandon();
    this.latest.destroy(error);
    this.stop(error);
  }

  setPaused(isPaused: boolean): void {
    this.isPaused = isPaused;
    if (isPaused) this.latest.inbox.hold(Hold.Paused);
    else this.latest.inbox.release(Hold.Paused);
  }

  setReferenced(isReferenced: boolean): void {
    this.isReferenced = isReferenced;
    this.latest.socket.setReferenced(isReferenced);
    this.redial.setReferenced(isReferenced);
  }

  // From a lifecycle.

  frontFor(lifecycle: Lifecycle): Connection<unknown> {
    if (this.state === 'new')
      return this.roster.lastingFrontFor?.(lifecycle, this) ?? new ReconnectingConnection(lifecycle, this);
    this.earlierBytesReceived = this.connection.bytesReceived;
    this.earlierBytesSent = this.connection.bytesSent;
    return Connection.attach(this.connection, lifecycle);
  }

  onClosed({ connection, error }: Lifecycle): void {
    this.roster.tally.countClose(error);
    if (this.isStopped) {
      this.finish(error);
      return;
    }
    this.state = 'down';
    this.backoff.restart(connection.age);
    this.tell('onDisconnect', () => this.handlers.onDisconnect?.(connection, error), connection);
    this.scope.runInAsyncScope(() => void this.reconnect(error));
  }

  private wait(): WaitingRoom {
    return (this.waitingRoom ??= new WaitingRoom(this.latest, this.policy.maxQueuedBytes));
  }

  private async reconnect(cause: Error | undefined): Promise<void> {
    if (this.isStopped) return;
    const { signal } = this.stopping;
    const attempt = (): Promise<unknown> =>
      this.attempt((handshake) => this.open(handshake, undefined), signal);
    try {
      await this.redial.run(attempt, signal, cause);
    } catch (error) {
      if (!signal.aborted) this.stop(reconnectFailed(this.backoff.attempts, error));
    }
  }

  private open(handshake: Handshake, data: unknown): Connection<unknown> {
    const isFirst = this.state === 'new';
    const waitingRoom = isFirst ? undefined : this.wait();
    const lifecycle = Lifecycle.create(this, handshake.socket, this.target);
    if (isFirst) lifecycle.setData(data);
    this.latest = lifecycle;
    this.state = 'up';
    this.roster.add(this);
    this.inboxes.add(lifecycle);
    this.setPaused(this.isPaused);
    this.setReferenced(this.isReferenced);
    // What `onOpen` sends, such as a login, goes ahead of the messages that have waited.
    lifecycle.open();
    if (lifecycle.outbox.isOpen) {
      this.waitingRoom = undefined;
      waitingRoom?.emptyInto(lifecycle);
    }
    return lifecycle.takeOver(handshake);
  }

  private finish(cause: Error | undefined): void {
    const loss = this.waitingRoom?.giveUp(cause);
    const error = cause ?? loss;
    this.state = 'over';
    this.waitingRoom = undefined;
    this.stop(error);
    this.roster.remove(this);
    if (loss !== undefined) this.latest.report(loss);
    this.latest.callOnClose(error);
    this.closed.resolve(error);
  }

  private tell(name: string, call: () => unknown, connection: Connection<unknown> | undefined): void {
    callGuarded(call, (thrown) => reportFailure(this.settings, handlerFailed(name, thrown), connection));
  }
}
