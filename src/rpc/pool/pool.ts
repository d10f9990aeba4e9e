import { aborted, linkClosed } from '../errors.js';
import { DEFAULT_GRACE } from '../link/closing.js';
import type { LinkCloseOptions, ServerStatus } from '../types.js';
import { Bell } from '../waiting/bell.js';
import type { Errand } from './errand.js';
import { neverSent } from './errors.js';
import type { Leg } from './leg.js';
import type { Member } from './member.js';
import type { Resolver, Retry } from './options.js';
import type { Address, Plan } from './plan.js';
import { Resolution } from './resolution.js';
import { Roster } from './roster.js';
import { isMistake } from './verdicts.js';
import { WaitingRoom } from './waiting-room.js';

/** None of these may throw. */
export interface PoolListener {
  onOpen(): void;
  onDisconnect(error: Error | undefined): void;
  onRetry(retry: Retry): void;
  onServerChange(server: ServerStatus): void;
}

/** The life of a set of links that stand in for one: from the first attempt until the last has closed. */
export class Pool {
  readonly plan: Plan;
  readonly roster: Roster;
  readonly waiting: WaitingRoom;
  /** Every link that has yet to close, those that take no more calls too. */
  readonly legs = new Set<Leg>();
  readonly closed: Promise<Error | undefined>;
  /** The link that opened last. There is one by the time that `start` resolves. */
  latest!: Leg;
  /** Why a link last closed, or could not be opened. */
  lastError: Error | undefined = undefined;
  /** Set once it takes no new calls. */
  refusal: { readonly cause: Error | undefined } | undefined = undefined;
  /** Whether a link has ever been open. */
  hasOpened = false;
  /** Whether it has stopped opening links. */
  hasEnded = false;
  private readonly listener: PoolListener;
  private readonly changed = new Bell();
  private readonly mistaken = new WeakSet<Member>();
  private resolution: Resolution | undefined = undefined;
  private closeError: Error | undefined = undefined;
  private unfinished = 0;
  private hasStarted = false;
  private isOpen = false;

  constructor(plan: Plan, listener: PoolListener) {
    this.plan = plan;
    this.listener = listener;
    this.waiting = new WaitingRoom(plan);
    this.roster = new Roster(plan, {
      onLeg: (leg) => this.adopt(leg),
      onChange: (member) => this.onChange(member),
      onRetry: (retry) => listener.onRetry(retry),
    });
    this.closed = this.until(() => this.hasEnded && this.legs.size === 0).then(() => this.closeError);
  }

  /** Resolves once it is warm. If it rejects, nothing is left open. */
  async start(servers: readonly Address[] | Resolver, signal: AbortSignal | undefined): Promise<void> {
    const abort = () => this.destroy(aborted(signal?.reason));
    if (signal?.aborted) throw aborted(signal.reason);
    signal?.addEventListener('abort', abort);
    if (typeof servers === 'function') this.follow(servers);
    else this.roster.list(servers);
    await this.until(() => this.hasOpened || this.hasEnded);
    const isWarm = () => this.hasEnded || this.roster.members.every(({ hasTried }) => hasTried);
    await this.changed.until(isWarm, this.plan.pool.warmUp);
    signal?.removeEventListener('abort', abort);
    this.hasStarted = true;
    const failure = this.refusal?.cause;
    if (!failure) return;
    this.destroy(failure);
    throw failure;
  }

  /** Counts what `close` waits for before it closes the links, as it may yet need another. */
  count(change: 1 | -1): void {
    this.unfinished += change;
    if (this.refusal) this.changed.ring();
  }

  /** Takes it out of the waiting room, which `close` waits for too. */
  release(errand: Errand): void {
    this.waiting.delete(errand);
    if (this.refusal) this.changed.ring();
  }

  /** Resolves when the `close` of each link does. */
  async close({ grace = DEFAULT_GRACE, timeout }: LinkCloseOptions): Promise<void> {
    const start = performance.now();
    const leftOf = (limit: number) => Math.max(0, Math.round(limit - (performance.now() - start)));
    this.refusal ??= { cause: undefined };
    const isDone = () => this.hasEnded || this.unfinished + this.waiting.size === 0;
    // The call that a handler is part of may be waiting for that handler.
    const isInHandler = [...this.legs].some(({ link }) => link.isInHandler);
    if (!isDone() && !isInHandler) await this.changed.until(isDone, Math.min(grace, timeout ?? grace));
    this.end(undefined);
    const rest = { grace: leftOf(grace), timeout: timeout === undefined ? undefined : leftOf(timeout) };
    await Promise.all([...this.legs].map(({ link }) => link.close(rest)));
  }

  destroy(error: Error | undefined): void {
    this.end(error);
    for (const { link } of this.legs) link.destroy(error);
  }

  private follow(resolver: Resolver): void {
    const { plan, roster } = this;
    this.resolution = new Resolution(resolver, plan, {
      onAddresses: (addresses) => roster.list(addresses, plan.pool.maxAddresses),
      onFailure: (error, despair) => {
        const verdict = plan.reconnect.retryFirst ? despair : error;
        if (verdict && roster.members.length === 0) this.end(verdict);
        else plan.report(error);
      },
    });
    void this.resolution.run();
  }

  private adopt(leg: Leg): void {
    if (leg.isUsable) {
      this.latest = leg;
      this.hasOpened = true;
    }
    this.legs.add(leg);
    void leg.link.closed.then((error) => {
      if (this.hasEnded) this.closeError ??= error;
      this.legs.delete(leg);
      this.changed.ring();
    });
  }

  private onChange(member: Member): void {
    const { status } = member;
    this.listener.onServerChange(status);
    if (status.state === 'down') this.onDown(member);
    this.roster.prune();
    this.changed.ring();
    if (this.hasEnded) return;
    if (this.isOpen !== this.roster.isOpen) {
      this.isOpen = !this.isOpen;
      if (this.isOpen) this.listener.onOpen();
      else this.listener.onDisconnect(member.error);
    }
    if (this.isOpen) for (const errand of this.waiting) errand.proceed();
    else this.giveUpIfHopeless(member);
  }

  private onDown(member: Member): void {
    const { error } = member;
    this.lastError = error;
    this.resolution?.hurry();
    if (!isMistake(error) || this.mistaken.has(member)) return;
    // A bad address among good ones must not pass unnoticed.
    this.mistaken.add(member);
    if (!this.hasStarted && !this.resolution) this.destroy(error);
    else if (this.roster.members.length > 1) this.plan.report(error);
  }

  private giveUpIfHopeless(last: Member): void {
    const isFinal = !this.hasOpened && !this.plan.reconnect.retryFirst;
    const verdictOn = ({ despair, error }: Member) => despair ?? (isFinal ? error : undefined);
    const verdict = last.isListed && verdictOn(last);
    if (verdict && this.roster.members.every(verdictOn)) this.end(verdict);
  }

  /** Links that are finishing their calls are left to do so. */
  private end(error: Error | undefined): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    this.refusal = { cause: error };
    this.closeError = error;
    this.resolution?.stop();
    for (const member of this.roster.members) member.stop();
    const stranded = [...this.waiting];
    for (const errand of stranded) errand.fail(linkClosed(error));
    const dropped = stranded.filter(({ route }) => route.isNotification).length;
    if (dropped > 0) this.plan.report(neverSent(dropped));
    this.changed.ring();
  }

  private async until(isDone: () => boolean): Promise<void> {
    while (!isDone()) await this.changed.wait();
  }
}
