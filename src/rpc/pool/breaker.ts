import type { Plan } from './plan.js';

/** Keeps calls from a link whose server keeps failing them, but for one trial after each cooldown. */
export class Breaker {
  private readonly threshold: number;
  private readonly cooldown: number;
  private readonly onChange: () => void;
  private failures = 0;
  private nextTrial = 0;

  constructor({ threshold, cooldown }: Plan['breaker'], onChange: () => void) {
    this.threshold = threshold;
    this.cooldown = cooldown;
    this.onChange = onChange;
  }

  get isTripped(): boolean {
    return this.failures >= this.threshold;
  }

  get admitsCall(): boolean {
    return !this.isTripped || performance.now() >= this.nextTrial;
  }

  onSend(): void {
    if (this.isTripped) this.nextTrial = performance.now() + this.cooldown;
  }

  onSuccess(): void {
    const wasTripped = this.isTripped;
    this.failures = 0;
    if (wasTripped) this.onChange();
  }

  onFailure(): void {
    this.nextTrial = performance.now() + this.cooldown;
    if (++this.failures === this.threshold) this.onChange();
  }
}
