import { Backoff } from '../../socket/reconnect/backoff.js';
import { reconnectFailed } from '../../socket/reconnect/errors.js';
import { pause } from '../waiting/pause.js';
import { resolverFailed } from './errors.js';
import type { Resolver } from './options.js';
import { type Address, isAddress, type Plan } from './plan.js';

/** However many links fail, a resolver is left alone for this long after each answer. */
const SHORTEST_INTERVAL = 250;

export interface ResolutionListener {
  onAddresses(addresses: readonly Address[]): void;
  /** `despair` is set once `maxAttempts` have failed in a row. */
  onFailure(error: Error, despair: Error | undefined): void;
}

/** Asks a resolver again and again, one question at a time. */
export class Resolution {
  private readonly resolver: Resolver;
  private readonly plan: Plan;
  private readonly listener: ResolutionListener;
  private readonly stopper = new AbortController();
  private hurrier = new AbortController();

  constructor(resolver: Resolver, plan: Plan, listener: ResolutionListener) {
    this.resolver = resolver;
    this.plan = plan;
    this.listener = listener;
  }

  async run(): Promise<void> {
    const { resolveInterval } = this.plan.pool;
    const backoff = new Backoff(this.plan.reconnect);
    while (!this.isStopped()) {
      this.hurrier = new AbortController();
      const answer = await this.ask();
      if (this.isStopped()) return;
      let wait = resolveInterval;
      if (answer instanceof Error) {
        const despair = backoff.isExhausted ? reconnectFailed(backoff.attempts, answer) : undefined;
        wait = Math.min(wait, backoff.nextDelay());
        this.listener.onFailure(answer, despair);
      } else {
        backoff.restart(Infinity);
        this.listener.onAddresses(answer);
      }
      await pause(Math.min(wait, SHORTEST_INTERVAL), this.stopper.signal);
      await pause(wait - SHORTEST_INTERVAL, this.stopper.signal, this.hurrier.signal);
    }
  }

  /** A link has failed, so the addresses may have changed. */
  hurry(): void {
    this.hurrier.abort();
  }

  stop(): void {
    this.stopper.abort();
  }

  private isStopped(): boolean {
    return this.stopper.signal.aborted;
  }

  private async ask(): Promise<readonly Address[] | Error> {
    const { resolver } = this;
    const { resolveTimeout } = this.plan.pool;
    const question = new AbortController();
    const late = resolverFailed(`did not answer within pool.resolveTimeout, ${resolveTimeout} ms`);
    try {
      const answer: unknown = await Promise.race([
        resolver({ signal: question.signal }),
        pause(resolveTimeout, question.signal, this.stopper.signal).then(() => late),
      ]);
      if (answer === late) return late;
      if (!Array.isArray(answer) || !answer.every(isAddress))
        return resolverFailed('must return an array of addresses');
      return answer.length > 0 ? answer : resolverFailed('found no address');
    } catch (error) {
      return resolverFailed("threw this error's cause", error);
    } finally {
      question.abort();
    }
  }
}
