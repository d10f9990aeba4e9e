import type { Route } from '../contract/contract.js';
import type { CallOptions } from '../contract/method.js';
import { aborted, asError, linkClosed, timedOut } from '../errors.js';
import { checkInput } from '../outgoing/caller.js';
import { unwatch, watch } from '../waiting/abort-listeners.js';
import { disconnected, queueFull, waitedTooLong } from './errors.js';
import type { Leg } from './leg.js';
import type { Pool } from './pool.js';
import { type Content, Snapshot } from './snapshot.js';
import { codeOf, isClosingRefusal, isUnreachable } from './verdicts.js';

/** How many servers may turn a call away before its caller hears of it. */
const MAX_MOVES = 16;

let lastNumber = 0;

/** A call or a notification, through every wait and every link that it takes. */
export abstract class Errand {
  readonly number = ++lastNumber;
  readonly route: Route;
  protected readonly pool: Pool;
  /** Whether it has waited or been sent before, and so has only the rest of its timeout. */
  protected isLate = false;
  protected snapshot: Snapshot | undefined = undefined;
  private readonly input: unknown;
  private readonly options: CallOptions | undefined;
  private timeout = 0;
  private deadline = Infinity;
  private timer: ReturnType<typeof setTimeout> | undefined = undefined;
  private hasBeenSent = false;
  private moves = 0;
  private retries = 0;

  constructor(pool: Pool, route: Route, input: unknown, options: CallOptions | undefined) {
    this.pool = pool;
    this.route = route;
    this.input = input;
    this.options = options && { ...options };
  }

  /** Puts it on a link. What it throws ends it. */
  protected abstract send(leg: Leg, input: unknown, options: CallOptions | undefined): void;

  /** Tells its caller. */
  protected abstract reject(error: unknown): void;

  get size(): number {
    return this.snapshot?.size ?? 0;
  }

  /** Sends it, or lets it wait. It throws if the input could never be sent. */
  start(leg = this.pool.roster.choose(this.route)): void {
    const { pool, route, input, options } = this;
    if (pool.refusal) this.fail(linkClosed(pool.refusal.cause));
    else if (options?.signal?.aborted) this.onAbort(options.signal);
    else {
      const { channel } = (leg ?? pool.latest).caller;
      checkInput(route, input);
      if (!leg || this.canBeSentAgain)
        this.snapshot = new Snapshot(channel.wire, route, { params: input, meta: options?.meta });
      if (!route.isNotification) this.timeout = channel.timeoutOf(route, options?.timeout);
      if (this.timeout > 0) this.deadline = performance.now() + this.timeout;
      if (leg) this.depart(leg, input, options);
      else this.enqueue();
    }
  }

  /** It has been waiting, and a link has opened. */
  proceed(): void {
    const leg = this.pool.roster.choose(this.route);
    if (leg) this.departLate(leg);
  }

  /** Ends it while it is on no link. */
  fail(error: unknown): void {
    const { route } = this;
    this.stopWaiting();
    if (!this.hasBeenSent) route.streaming?.CallerStreams.discard(route, this.input);
    this.reject(error);
  }

  onAbort(signal: AbortSignal): void {
    this.fail(aborted(signal.reason));
  }

  /** Whether it may wait, and be turned away, without limit. */
  protected get isResumable(): boolean {
    return false;
  }

  /** Whether it would do no harm if its handler ran again. */
  protected get isRepeatable(): boolean {
    return this.route.definition.idempotent === true;
  }

  protected get maxRetries(): number {
    return this.pool.plan.reconnect.maxRetries;
  }

  /** If so, it must not end with an error that says that it was not sent. */
  protected get mayHaveRun(): boolean {
    return this.retries > 0;
  }

  /** What to send after a wait. */
  protected restore(snapshot: Snapshot): Content {
    return snapshot.restore();
  }

  /** It has failed on a link. It goes to another if that is safe, and otherwise ends. */
  protected recover(leg: Leg, error: unknown): void {
    const code = codeOf(error);
    const isRefused = isClosingRefusal(error) || (leg.isHttp && isUnreachable(error));
    const isLost = code === 'ERR_CONNECTION_CLOSED' && (leg.isHttp || !leg.isUsable);
    // Over HTTP, a call's failure is all that tells of the server's.
    if (isRefused || (isLost && leg.isHttp)) leg.retire(asError(error));
    if (this.pool.hasEnded) this.fail(error);
    else if (this.canBeSentAgain && (isRefused ? this.mayMove() : isLost && this.mayRetry())) this.reroute();
    else if (isLost) this.fail(disconnected(this.route.name, (error as Error).cause));
    else if (code === 'ERR_RPC_TIMEOUT' && this.timeout > 0) this.expire();
    else this.fail(error);
  }

  /** Asked each time that it loses its link. */
  protected mayRetry(): boolean {
    return this.isRepeatable && ++this.retries <= this.maxRetries;
  }

  private stopWaiting(): void {
    if (!this.isLate) return;
    this.pool.release(this);
    clearTimeout(this.timer);
    if (this.options?.signal) unwatch(this.options.signal, this);
  }

  /** A streamed input is used up, and nobody says that a notification was refused. */
  private get canBeSentAgain(): boolean {
    return !this.route.isNotification && !this.route.inputStreams;
  }

  private mayMove(): boolean {
    return this.isResumable || ++this.moves <= MAX_MOVES;
  }

  /** It was let in once, so a full queue does not turn it away. */
  private reroute(): void {
    const leg = this.pool.roster.choose(this.route);
    const signal = this.options?.signal;
    if (signal?.aborted) this.onAbort(signal);
    else if (leg) this.departLate(leg);
    else this.wait();
  }

  private enqueue(): void {
    const limit = this.pool.waiting.limitFor(this);
    if (limit) this.fail(queueFull(this.route.name, limit));
    else this.wait();
  }

  private wait(): void {
    const { pool, route } = this;
    const { waitTimeout } = pool.plan.reconnect;
    this.isLate = true;
    pool.waiting.add(this);
    if (this.options?.signal) watch(this.options.signal, this);
    if (this.timeout > 0) this.timer = setTimeout(() => this.expire(), Math.max(0, this.timeLeft()));
    else if (!this.isResumable)
      this.timer = setTimeout(() => {
        const { name } = route;
        const { lastError } = pool;
        this.fail(
          this.mayHaveRun ? disconnected(name, lastError) : waitedTooLong(name, waitTimeout, lastError),
        );
      }, waitTimeout);
  }

  private timeLeft(): number {
    return Math.ceil(this.deadline - performance.now());
  }

  private expire(): void {
    this.fail(timedOut(this.route.name, this.timeout));
  }

  private departLate(leg: Leg): void {
    this.stopWaiting();
    this.isLate = true;
    try {
      const timeout = this.timeout > 0 ? this.timeLeft() : this.options?.timeout;
      const { params, meta } = this.restore(this.snapshot as Snapshot);
      if (this.timeout > 0 && Number(timeout) <= 0) this.expire();
      else this.depart(leg, params, { signal: this.options?.signal, meta, timeout });
    } catch (error) {
      this.fail(error);
    }
  }

  private depart(leg: Leg, input: unknown, options: CallOptions | undefined): void {
    this.hasBeenSent = true;
    this.send(leg, input, options);
  }
}
