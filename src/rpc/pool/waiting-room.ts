import type { Errand } from './errand.js';
import type { Plan } from './plan.js';

/** About what one takes in memory while it waits, beside its input. */
const OVERHEAD = 256;

/** The calls and notifications that wait for a link. */
export class WaitingRoom {
  private readonly maxBytes: number;
  private readonly maxCalls: number;
  private readonly errands = new Set<Errand>();
  private bytes = 0;
  private calls = 0;

  constructor({ reconnect, maxBufferedBytes }: Plan) {
    const { maxQueuedBytes, maxWaiting } = reconnect;
    // It all goes at once, and a link takes no calls beyond half of its buffer.
    this.maxBytes = Math.min(maxQueuedBytes, maxBufferedBytes / 2);
    this.maxCalls = maxWaiting;
  }

  get size(): number {
    return this.errands.size;
  }

  /** The name of the limit that leaves no room for it, if one does. */
  limitFor({ route }: Errand): string | undefined {
    if (this.bytes >= this.maxBytes) return 'maxQueuedBytes';
    return !route.isNotification && this.calls >= this.maxCalls ? 'maxWaiting' : undefined;
  }

  add(errand: Errand): void {
    this.errands.add(errand);
    this.count(errand, 1);
  }

  delete(errand: Errand): void {
    if (this.errands.delete(errand)) this.count(errand, -1);
  }

  /** In the order in which they were made. One that a server refused came back after some that are younger. */
  *[Symbol.iterator](): Iterator<Errand> {
    // Sending one runs the user's code, which may end another.
    for (const errand of [...this.errands].sort((a, b) => a.number - b.number))
      if (this.errands.has(errand)) yield errand;
  }

  private count({ route, size }: Errand, sign: 1 | -1): void {
    this.bytes += sign * (size + OVERHEAD);
    if (!route.isNotification) this.calls += sign;
  }
}
