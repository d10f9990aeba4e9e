// All of a thread's connection timeouts, on one Node timer. Setting, cancelling and ringing an alarm each
// take the same time however many there are.
import { clock } from '../../engine/clock.js';

const TICK_MS = 8;
/** A turn takes half a minute. An alarm that is further off is passed over once in each. */
const SLOTS = 4096;

/** The first alarm of each slot's list. */
const slots = new Array<Alarm | undefined>(SLOTS).fill(undefined);
/** Every tick before this one has been served. */
let nextTick = 0;
let wakeTick = Infinity;
let driver: NodeJS.Timeout | undefined;

/** It rings once each time that it is set, never early, and does not keep the process alive. */
export abstract class Alarm {
  /** The tick at which it rings, or 0 if it is not set. */
  private due = 0;
  private previous: Alarm | undefined = undefined;
  private next: Alarm | undefined = undefined;

  protected abstract ring(): void;

  get isSet(): boolean {
    return this.due !== 0;
  }

  set(delay: number): void {
    this.cancel();
    // The clock rounds down, so up to a millisecond more may have passed than it says.
    this.due = Math.max(Math.ceil((clock.tick() + 1 + delay) / TICK_MS), nextTick);
    this.next = slots[this.due % SLOTS];
    if (this.next !== undefined) this.next.previous = this;
    slots[this.due % SLOTS] = this;
    if (this.due < wakeTick) Alarm.wakeAt(this.due);
  }

  cancel(): void {
    const { due, previous, next } = this;
    if (due === 0) return;
    if (next !== undefined) next.previous = previous;
    if (previous !== undefined) previous.next = next;
    else slots[due % SLOTS] = next;
    this.previous = this.next = undefined;
    this.due = 0;
  }

  private static wakeAt(tick: number): void {
    clearTimeout(driver);
    wakeTick = Math.min(tick, Math.floor(clock.lastTick / TICK_MS) + SLOTS);
    // After slow alarms, the tick may have passed.
    driver = setTimeout(() => Alarm.turn(), Math.max(0, wakeTick * TICK_MS - clock.lastTick)).unref();
  }

  private static turn(): void {
    const now = Math.floor(clock.tick() / TICK_MS);
    const ripe: Alarm[] = [];
    for (let tick = Math.max(nextTick, now - SLOTS + 1); tick <= now; tick++) {
      for (let alarm = slots[tick % SLOTS]; alarm !== undefined; alarm = alarm.next) {
        if (alarm.due <= now) ripe.push(alarm);
      }
    }
    nextTick = now + 1;
    for (const alarm of ripe) {
      // One that rang earlier may have cancelled this one, or set it again.
      if (alarm.due === 0 || alarm.due > now) continue;
      alarm.cancel();
      alarm.ring();
    }
    wakeTick = Infinity;
    for (let tick = nextTick; tick < nextTick + SLOTS && wakeTick === Infinity; tick++) {
      if (slots[tick % SLOTS] !== undefined) Alarm.wakeAt(tick);
    }
  }
}
