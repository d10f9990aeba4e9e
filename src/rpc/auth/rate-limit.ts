import { anInteger, checkValue, type Rule } from '../../../adapters/options.js';
import { aDuration } from '../../socket/limits/rules.js';
import { TokenBucket } from '../../socket/limits/token-bucket.js';
import { isRecord } from '../contract/schema.js';
import { aCount } from '../endpoint/rules.js';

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

export const aRateLimit: Rule = {
  expected: 'an object with calls',
  accepts: isRecord,
  fields: { calls: aCount, interval: aDuration, maxSessions: anInteger(2, 2 ** 24) },
};

/** The buckets of all sessions: by id, so that one outlives its links, or else by link. */
export class RateLimiter {
  private readonly calls: number;
  private readonly interval: number;
  private readonly generationSize: number;
  private readonly byLink = new WeakMap<object, TokenBucket>();
  /** An id that stays quiet for a whole generation is forgotten with it, so nothing has to be swept. */
  private young = new Map<string, TokenBucket>();
  private old = new Map<string, TokenBucket>();
  private bornAt = performance.now();

  constructor({ calls, interval = 1000, maxSessions = 100_000 }: RateLimit) {
    checkValue('authentication', 'rateLimit.calls', calls, aCount);
    this.calls = calls;
    this.interval = interval;
    this.generationSize = Math.floor(maxSessions / 2);
  }

  /** Counts one call and returns 0, or else returns how many milliseconds too early it is. */
  spend(id: string | undefined, link: object): number {
    const bucket = id === undefined ? this.ofLink(link) : (this.young.get(id) ?? this.adopt(id));
    const wait = bucket.wait();
    if (wait === 0) bucket.spend(1);
    return wait;
  }

  private createBucket(): TokenBucket {
    return new TokenBucket((this.calls * 1000) / this.interval, this.calls);
  }

  private ofLink(link: object): TokenBucket {
    let bucket = this.byLink.get(link);
    if (!bucket) this.byLink.set(link, (bucket = this.createBucket()));
    return bucket;
  }

  private adopt(id: string): TokenBucket {
    const bucket = this.old.get(id) ?? this.createBucket();
    const now = performance.now();
    // After an interval a bucket is full again, and forgetting it changes nothing.
    if (this.young.size >= this.generationSize || now - this.bornAt >= this.interval)
      [this.old, this.young, this.bornAt] = [this.young, new Map<string, TokenBucket>(), now];
    this.young.set(id, bucket);
    return bucket;
  }
}
