import type { Route } from '../contract/contract.js';
import { parse } from '../contract/schema.js';
import { aborted, fromErrorObject, invalidResult, TIMED_OUT, timedOut } from '../errors.js';
import type { Channel } from '../link/channel.js';
import type { CallerStreams } from '../streams/caller-streams.js';
import { unwatch, watch } from '../waiting/abort-listeners.js';

export interface PendingCalls {
  readonly channel: Channel;
  readonly calls: Map<unknown, PendingCall>;
}

/** A call that has been sent, until it is answered or given up. */
export class PendingCall {
  readonly id: number;
  readonly route: Route;
  readonly streams: CallerStreams | undefined;
  private readonly owner: PendingCalls;
  private readonly resolve: (result: unknown) => void;
  private readonly reject: (error: unknown) => void;
  private timeout = 0;
  private timer: ReturnType<typeof setTimeout> | undefined = undefined;
  private signal: AbortSignal | undefined = undefined;

  constructor(
    owner: PendingCalls,
    route: Route,
    id: number,
    streams: CallerStreams | undefined,
    resolve: (result: unknown) => void,
    reject: (error: unknown) => void,
  ) {
    this.owner = owner;
    this.route = route;
    this.id = id;
    this.streams = streams;
    this.resolve = resolve;
    this.reject = reject;
  }

  get isPending(): boolean {
    return this.owner.calls.has(this.id);
  }

  limit(timeout: number, signal: AbortSignal | undefined): void {
    this.timeout = timeout;
    this.signal = signal;
    // The other side was sent the timeout, and needs no cancel.
    if (timeout > 0) this.timer = setTimeout(() => this.abandon(timedOut(this.route.name, timeout)), timeout);
    if (signal) watch(signal, this);
  }

  onResult(result: unknown): void {
    this.forget();
    if (this.route.output) this.validate(this.route, result);
    else this.resolve(result);
  }

  onError(sent: unknown): void {
    const error = fromErrorObject(sent);
    // Both sides run the timer, and the outcome must not depend on which is first.
    const isTimeout =
      error.code === TIMED_OUT.code && error.message === TIMED_OUT.message && this.timeout > 0;
    this.fail(isTimeout ? timedOut(this.route.name, this.timeout) : error);
  }

  onAbort(signal: AbortSignal): void {
    this.cancel(aborted(signal.reason));
  }

  /** Gives the call up, and tells the other side. */
  cancel(error: unknown): void {
    if (this.isPending) this.owner.channel.control('cancel', { id: this.id });
    this.abandon(error);
  }

  fail(error: unknown): void {
    this.forget();
    this.reject(error);
  }

  private abandon(error: unknown): void {
    this.owner.channel.wire.giveUp?.(this.id);
    this.streams?.inbox?.abort(error);
    this.fail(error);
  }

  private validate({ name, output }: Route, result: unknown): void {
    try {
      this.resolve(output && parse(output, result, (issues) => invalidResult(name, issues)));
    } catch (error) {
      this.reject(error);
    }
  }

  private forget(): void {
    this.owner.calls.delete(this.id);
    if (this.timer) clearTimeout(this.timer);
    if (this.signal) unwatch(this.signal, this);
    this.streams?.stop();
    this.owner.channel.changed.ring();
  }
}
