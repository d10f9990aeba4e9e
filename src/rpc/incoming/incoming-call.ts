import type { Route } from '../contract/contract.js';
import type { Streaming } from '../contract/method.js';
import { isThenable } from '../contract/schema.js';
import { aborted, CANCELLED, type ErrorObject, invalidCall, TIMED_OUT, timedOut } from '../errors.js';
import type { AnyLink, Channel } from '../link/channel.js';
import type { Id, Reply } from '../link/reply.js';
import type { EndCall } from '../plugins/observer.js';
import type { CalleeStreams } from '../streams/callee-streams.js';
import type { Outcome } from '../types.js';
import { answer, type Answerable, success } from './answer.js';
import { CallContext, type CallState } from './call-context.js';
import { CUT_SHORT, followsFrom, refuseAsync } from './failures.js';
import type { Handler } from './handler.js';
import { parseInput } from './input.js';

/** A request whose members have been checked. */
export interface Request {
  readonly id?: Id;
  readonly method: string;
  readonly params?: unknown;
  readonly timeout?: number;
  readonly meta?: Record<string, unknown>;
  readonly stream?: unknown;
}

/** Keeps the calls that do not finish at once. */
export interface CallKeeper {
  readonly channel: Channel;
  /** The call whose handler has been called, and has yet to return or to reach an `await`. */
  running: IncomingCall | undefined;
  hold(call: IncomingCall): void;
  /** The call has been validated or cancelled, so those behind it may be able to start. */
  advance(): void;
  release(call: IncomingCall): void;
}

const noStreams = () => undefined;

/** One call or notification from the peer, from its arrival until its handler and disposal have finished. */
export class IncomingCall implements Answerable, CallState {
  readonly route: Route;
  readonly id: Id | undefined;
  readonly reply: Reply;
  /** Of the message that it came in. */
  readonly size: number;
  readonly deadline: number | undefined;
  readonly streams: CalleeStreams | undefined = undefined;
  readonly onEnd: EndCall | undefined;
  stage: 'new' | 'validating' | 'ready' | 'running' | 'disposing' | 'over' = 'new';
  input: unknown;
  meta: Record<string, unknown> | undefined;
  /** The one that it was let in with, though the link may get another meanwhile. */
  session: unknown = undefined;
  scope: unknown = undefined;
  /** Why it was cancelled, if it was. */
  reason: Error | undefined = undefined;
  hasStarted = false;
  /** Whether its handler has asked the link to close. */
  isCloser = false;
  private readonly keeper: CallKeeper;
  private readonly handler: Handler;
  /** The most specific one, before `maxTimeout` is applied. */
  private readonly timeout: number;
  private readonly context = new CallContext(this);
  private isHeld = false;
  private timer: ReturnType<typeof setTimeout> | undefined = undefined;
  private controller: AbortController | undefined = undefined;
  private disposers: ((outcome: Outcome) => unknown)[] | undefined = undefined;

  constructor(keeper: CallKeeper, handler: Handler, request: Request, reply: Reply, size: number) {
    const { route } = handler;
    const { id } = request;
    this.keeper = keeper;
    this.handler = handler;
    this.reply = reply;
    this.size = size;
    this.route = route;
    this.id = id;
    this.input = request.params;
    this.meta = request.meta;
    this.onEnd = keeper.channel.plugins?.observer?.startClock(request, this.context);
    this.timeout = keeper.channel.timeoutOf(route, request.timeout);
    const { allowed } = this;
    this.deadline = allowed > 0 ? Date.now() + allowed : undefined;
    if (route.streaming)
      this.streams = this.openStreams(route.streaming, id === undefined ? undefined : request.stream);
  }

  get link(): AnyLink {
    return this.keeper.channel.link;
  }

  get isNotification(): boolean {
    return this.id === undefined;
  }

  getSignal(): AbortSignal {
    this.controller ??= new AbortController();
    if (this.reason) this.controller.abort(this.reason);
    return this.controller.signal;
  }

  defer(dispose: (outcome: Outcome) => unknown): void {
    if (this.stage === 'over')
      throw invalidCall(this.route.name, 'defer was called after the call had ended');
    (this.disposers ??= []).push(dispose);
  }

  validate(): void {
    try {
      const { link, plugins, settings } = this.keeper.channel;
      this.session = link.session;
      plugins?.guard?.admit(this.context, this.route.definition.access);
      const verdict = settings.onCall?.(this.context);
      if (isThenable(verdict)) refuseAsync(this.route.name, 'onCall', verdict);
      const input = parseInput(this.route, this.input, this.streams?.open ?? noStreams);
      if (input instanceof Promise) return void this.awaitInput(input);
      this.input = input;
      this.stage = 'ready';
    } catch (error) {
      this.finish(false, error);
    }
  }

  start(): void {
    this.stage = 'running';
    this.hasStarted = true;
    let ok = true;
    let result: unknown;
    this.keeper.running = this;
    try {
      result = this.handler.run(this, this.context);
      if (this.streams) result = this.streams.deliver(result);
      if (isThenable(result)) {
        this.awaitResult(result);
        return;
      }
    } catch (error) {
      ok = false;
      result = error;
    } finally {
      this.keeper.running = undefined;
    }
    this.finish(ok, result);
  }

  /** Only a call that outlives its first turn takes a place among those in flight, or needs a timer. */
  hold(): void {
    if (this.isHeld) return;
    this.isHeld = true;
    if (this.deadline !== undefined) this.timer = this.startTimer(Math.max(0, this.deadline - Date.now()));
    this.keeper.hold(this);
  }

  /** Answers at once. The call keeps its place until its handler has noticed, or finished. */
  cancel(reason: Error, told?: ErrorObject): void {
    if (this.reason || this.stage === 'disposing' || this.stage === 'over') return;
    this.reason = reason;
    clearTimeout(this.timer);
    if (told && this.id !== undefined) this.keeper.channel.refuse(this.reply, this.id, told);
    this.onEnd?.((told ?? CANCELLED).code, reason);
    this.controller?.abort(reason);
    this.streams?.abort(reason);
    if (this.stage === 'new' || this.stage === 'ready') this.finish(false, reason);
    this.keeper.advance();
  }

  private get allowed(): number {
    const { maxTimeout } = this.keeper.channel.settings;
    const isCapped = maxTimeout > 0 && maxTimeout < Infinity;
    return isCapped ? Math.min(this.timeout || maxTimeout, maxTimeout) : this.timeout;
  }

  // Closures are made in methods of their own, as a function that could make one pays for its context every time.
  private openStreams({ CalleeStreams }: Streaming, window: unknown): CalleeStreams {
    const { keeper, route, id = null } = this;
    return new CalleeStreams(keeper.channel, route, id, window, (error) => this.cancel(error, error));
  }

  private startTimer(delay: number): ReturnType<typeof setTimeout> {
    const { allowed } = this;
    const told = allowed === this.timeout ? TIMED_OUT : CUT_SHORT;
    return setTimeout(() => this.cancel(timedOut(this.route.name, allowed), told), delay);
  }

  private async awaitInput(input: Promise<unknown>): Promise<void> {
    this.stage = 'validating';
    try {
      this.input = await input;
      if (this.reason) throw this.reason;
      this.stage = 'ready';
    } catch (error) {
      this.finish(false, error);
    }
    this.keeper.advance();
  }

  private awaitResult(result: PromiseLike<unknown>): void {
    this.hold();
    Promise.resolve(result).then(
      (value) => this.finish(true, value),
      (error: unknown) => this.finish(false, error),
    );
  }

  private finish(ok: boolean, value: unknown): void {
    const { reason } = this;
    if (reason && !ok && !followsFrom(reason, value)) this.keeper.channel.report(value, this.route.name);
    if (this.disposers) void this.dispose(this.disposers, ok && !reason, reason ?? value);
    else this.conclude(ok, value);
  }

  private async dispose(disposers: ((outcome: Outcome) => unknown)[], ok: boolean, value: unknown) {
    const { keeper, id } = this;
    this.stage = 'disposing';
    this.hold();
    try {
      // A transaction must not commit for a result that cannot be sent.
      if (ok && id !== undefined) keeper.channel.wire.encode(success(id, this.route, value));
    } catch (error) {
      [ok, value] = [false, error];
    }
    for (let dispose; (dispose = disposers.pop());) {
      try {
        await dispose(ok ? { ok, value } : { ok, error: value });
      } catch (error) {
        if (ok) [ok, value] = [false, error];
        else keeper.channel.report(error, this.route.name);
      }
    }
    this.conclude(ok, value);
  }

  private conclude(ok: boolean, value: unknown): void {
    this.stage = 'over';
    if (!this.reason) answer(this.keeper.channel, this, ok, value);
    this.streams?.abort(aborted());
    if (!this.isHeld) return;
    clearTimeout(this.timer);
    this.keeper.release(this);
  }
}
