import { LONGEST_DELAY } from '../../../adapters/options.js';

/** A timer that can be set again, waits for longer than `setTimeout` can, and keeps no process alive. */
export class Alarm {
  private timer: ReturnType<typeof setTimeout> | undefined = undefined;

  get isSet(): boolean {
    return this.timer !== undefined;
  }

  set(delay: number, ring: () => void): void {
    this.clear();
    if (delay === Infinity) return;
    const step = Math.max(0, Math.min(delay, LONGEST_DELAY));
    this.timer = setTimeout(() => {
      this.timer = undefined;
      if (delay > step) this.set(delay - step, ring);
      else ring();
    }, step);
    // In a browser it is a number.
    (this.timer as { unref?(): unknown }).unref?.();
  }

  clear(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }
}
