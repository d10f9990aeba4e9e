import { clock } from '../../engine/clock.js';

/** Allows so many a second, and `burst` at once after a quiet spell. */
export class TokenBucket {
  readonly perSecond: number;
  private readonly burst: number;
  private tokens: number;
  private filledAt = clock.tick();

  constructor(perSecond: number, burst = perSecond) {
    this.perSecond = perSecond;
    this.burst = burst;
    this.tokens = burst;
  }

  /** How many whole tokens there are now. */
  available(): number {
    const now = clock.tick();
    this.tokens = Math.min(this.burst, this.tokens + ((now - this.filledAt) * this.perSecond) / 1000);
    this.filledAt = now;
    return Math.floor(this.tokens);
  }

  /** In how many milliseconds there will be a whole token. */
  wait(): number {
    return this.available() >= 1 ? 0 : ((1 - this.tokens) * 1000) / this.perSecond;
  }

  /** A negative count gives tokens back. */
  spend(count: number): void {
    this.tokens -= count;
  }

  take(): boolean {
    if (this.available() < 1) return false;
    this.tokens--;
    return true;
  }
}
