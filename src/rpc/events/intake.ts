import { RpcError } from '../errors.js';
import { parseInput } from '../incoming/input.js';
import { Queue } from '../waiting/queue.js';
import { invalidEvent } from './errors.js';
import type { Interest } from './interest.js';
import type { Listener } from './subscription.js';

type Step = () => Promise<void> | undefined;

/** An event's declaration, and who was listening when it came. */
type Addressees = Pick<Interest, 'route' | 'listeners'>;

const noStreams = () => undefined;

/** Validates events, and gives them and their gaps to listeners in the order in which they came. */
export class Intake {
  private readonly maxWaiting: number;
  /** What is behind an event whose schema is async. */
  private steps: Queue<Step> | undefined = undefined;
  private waiting = 0;
  /** The gaps behind the last of the steps, kept apart so that any number of them take one place. */
  private gaps: Set<Listener> | undefined = undefined;

  constructor(maxWaiting: number) {
    this.maxWaiting = maxWaiting;
  }

  event({ route, listeners }: Interest, params: unknown): void {
    const to = { route, listeners };
    if (!this.steps) {
      const validating = validate(to, params);
      if (validating) void this.resumeAfter(validating);
    } else if (this.waiting < this.maxWaiting) {
      const { gaps } = this;
      this.gaps = undefined;
      this.waiting++;
      this.steps.push(() => {
        announce(gaps);
        return validate(to, params);
      });
    } else this.gap(listeners);
  }

  gap(listeners: Iterable<Listener>): void {
    for (const listener of listeners) (this.gaps ??= new Set()).add(listener);
    if (!this.steps) this.announceLast();
  }

  private async resumeAfter(validating: Promise<void>): Promise<void> {
    const steps = (this.steps = new Queue());
    await validating;
    for (let step; (step = steps.shift());) {
      this.waiting--;
      await step();
    }
    this.steps = undefined;
    this.announceLast();
  }

  private announceLast(): void {
    const { gaps } = this;
    this.gaps = undefined;
    announce(gaps);
  }
}

function announce(gaps: Set<Listener> | undefined): void {
  for (const listener of gaps ?? []) listener.onGap();
}

/** Returns a promise, which never rejects, only if the schema is async. */
function validate(to: Addressees, params: unknown): Promise<void> | undefined {
  try {
    const value = parseInput(to.route, params, noStreams);
    if (value instanceof Promise) return deliverLater(to, value);
    deliver(to, value);
  } catch (error) {
    reject(to, error);
  }
  return undefined;
}

function deliverLater(to: Addressees, value: Promise<unknown>): Promise<void> {
  return value.then(
    (valid) => deliver(to, valid),
    (error: unknown) => reject(to, error),
  );
}

function deliver({ listeners }: Addressees, value: unknown): void {
  for (const listener of listeners) listener.onEvent(value);
}

function reject({ route, listeners }: Addressees, error: unknown): void {
  const problem = error instanceof RpcError ? invalidEvent(route.name, error) : error;
  for (const listener of listeners.filter(({ hasLeft }) => !hasLeft)) {
    listener.onError(problem);
    listener.onGap();
  }
}
