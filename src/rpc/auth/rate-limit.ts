import { anInteger, checkValue, type Rule } from '../../../adapters/options.js';
import { isRecord } from '../contract/schema.js';
import { Allowance } from './allowance.js';

/** How often a session may call. */
export interface RateLimit {
  /**
   * How many calls and notifications a session may make in each interval. After a quiet one, it may make them at once.
   */
  calls: number;
  /** The length of an interval, in milliseconds. Default: 1,000. */
  interval?: number;
  /**
   * How many ids are remembered, from 2 to 16,777,216. Beyond that, those that have not called lately start afresh.
   * Default: 100,000.
   */
  maxSessions?: number;
}

const aCount = anInteger(1, 2 ** 31 - 1);

export const aRateLimit: Rule = {
  expected: 'an object with calls',
  accepts: isRecord,
  fields: { calls: aCount, interval: aCount, maxSessions: anInteger(2, 2 ** 24) },
};

/** The allowances of all sessions: by id, so that one outlives its links, or else by link. */
export class RateLimiter {
  private readonly calls: number;
  private readonly interval: number;
  private readonly generationSize: number;
  private readonly byLink = new WeakMap<object, Allowance>();
  /** An id that stays quiet for a whole generation is forgotten with it, so nothing has to be swept. */
  private young = new Map<string, Allowance>();
  private old = new Map<string, Allowance>();
  private bornAt = performance.now();

  constructor({ calls, interval = 1000, maxSessions = 100_000 }: RateLimit) {
    checkValue('authentication', 'rateLimit.calls', calls, aCount);
    this.calls = calls;
    this.interval = interval;
    this.generationSize = Math.floor(maxSessions / 2);
  }

  /** Counts one call and returns 0, or else returns how many milliseconds too early it is. */
  spend(id: string | undefined, link: object): number {
    return (id === undefined ? this.ofLink(link) : (this.young.get(id) ?? this.adopt(id))).spend();
  }

  private ofLink(link: object): Allowance {
    let allowance = this.byLink.get(link);
    if (!allowance) this.byLink.set(link, (allowance = new Allowance(this.calls, this.interval)));
    return allowance;
  }

  private adopt(id: string): Allowance {
    const allowance = this.old.get(id) ?? new Allowance(this.calls, this.interval);
    const now = performance.now();
    // After an interval an allowance is whole again, and forgetting it changes nothing.
    if (this.young.size >= this.generationSize || now - this.bornAt >= this.interval)
      [this.old, this.young, this.bornAt] = [this.young, new Map<string, Allowance>(), now];
    this.young.set(id, allowance);
    return allowance;
  }
}
