import { Backoff } from '../../socket/reconnect/backoff.js';
import { reconnectFailed } from '../../socket/reconnect/errors.js';
import { asError } from '../errors.js';
import type { ServerStatus } from '../types.js';
import { pause } from '../waiting/pause.js';
import { Leg } from './leg.js';
import type { Retry } from './options.js';
import type { Address, Plan } from './plan.js';

export interface MemberListener {
  onLeg(leg: Leg): void;
  onChange(member: Member): void;
  onRetry(retry: Retry): void;
}

/** After this many failures in a row, another address deserves a try. */
const PATIENCE = 5;

/** A place in a pool: it keeps one link open to one address. */
export class Member {
  readonly address: Address;
  /** False once a resolver has stopped naming its address. */
  isListed = true;
  /** Whether its first attempt is over. */
  hasTried = false;
  leg: Leg | undefined = undefined;
  /** What closed its last link, or what its last attempt failed with. */
  error: Error | undefined = undefined;
  /** Set while it has no hope of a link. It still tries, for as long as the pool has hope of another. */
  despair: Error | undefined = undefined;
  private phase: Exclude<ServerStatus['state'], 'tripped'> = 'connecting';
  private readonly plan: Plan;
  private readonly listener: MemberListener;
  private readonly backoff: Backoff;
  private readonly stopper = new AbortController();

  constructor(address: Address, plan: Plan, listener: MemberListener) {
    this.address = address;
    this.plan = plan;
    this.listener = listener;
    this.backoff = new Backoff(plan.reconnect);
  }

  get status(): ServerStatus {
    const { address, leg, phase, error } = this;
    const state = leg?.breaker.isTripped ? 'tripped' : phase;
    return { address, state, outgoing: leg?.caller.calls.size ?? 0, error };
  }

  /** Whether its place would be better given to another address. With `maxAttempts`, it has them all first. */
  get isReplaceable(): boolean {
    const { maxAttempts } = this.plan.reconnect;
    const patience = maxAttempts === Infinity ? PATIENCE : maxAttempts;
    return this.despair !== undefined || (!this.leg && this.backoff.attempts > patience);
  }

  async run(): Promise<void> {
    const { address, backoff, stopper } = this;
    while (this.enter('connecting')) {
      const mayHurry = await this.serveOnce();
      if (!this.enter('down')) return;
      const wait = backoff.nextDelay();
      const delay = mayHurry ? 0 : wait;
      this.listener.onRetry({ address, attempt: backoff.attempts, delay, error: this.error });
      await pause(delay, stopper.signal);
    }
  }

  /** Opens no more links. The one that it has is left as it is. */
  stop(): void {
    this.stopper.abort();
  }

  remove(): void {
    this.leg?.retire();
    this.leg = undefined;
    this.enter('removed');
    this.stop();
  }

  private get isStopped(): boolean {
    return this.stopper.signal.aborted;
  }

  /** Returns whether it is still running, which the listener may change. */
  private enter(phase: Member['phase']): boolean {
    this.phase = phase;
    if (!this.isStopped) this.listener.onChange(this);
    return !this.isStopped;
  }

  /** Opens a link, and waits until it is spent. Returns whether the next attempt need not wait. */
  private async serveOnce(): Promise<boolean> {
    const leg: Leg = new Leg(this.plan, () => this.leg === leg && this.enter('open'));
    try {
      await leg.open(this.address, this.stopper.signal);
    } catch (error) {
      this.onFailure(asError(error));
      return false;
    }
    if (this.isStopped) {
      leg.link.destroy();
      return false;
    }
    this.listener.onLeg(leg);
    if (!leg.isUsable) {
      this.onFailure(await leg.discard());
      return false;
    }
    const openedAt = performance.now();
    this.hasTried = true;
    this.leg = leg;
    this.error = this.despair = undefined;
    this.enter('open');
    this.error = await leg.spent;
    this.leg = undefined;
    const age = performance.now() - openedAt;
    // An orderly close is no sign of trouble, and behind a proxy the next server is already there.
    const isHandover = leg.wasDismissed && age >= this.plan.reconnect.minDelay;
    this.backoff.restart(isHandover ? Infinity : age);
    return isHandover;
  }

  private onFailure(error: Error): void {
    const { backoff } = this;
    if (this.isStopped) return;
    this.hasTried = true;
    this.error = error;
    if (this.plan.isPermanent(error)) this.despair = error;
    else this.despair = backoff.isExhausted ? reconnectFailed(backoff.attempts, error) : undefined;
  }
}
