import { consumerBusy } from '../../../adapters/errors.js';
import type { Lifecycle } from '../connection/lifecycle.js';
import { PullInbox, type Take } from '../connection/pull-inbox.js';
import { Deferred, unlessAborted } from '../deferred.js';
import { disconnected, neverPulled } from './errors.js';

const MOST_KEPT = 64;
const LOOP = 'a for await loop';

/** Pulls from one connection after another. What an earlier one left is pulled first. */
export class Inboxes {
  private lifecycles: Lifecycle[] = [];
  private consumer: string | undefined = undefined;
  private change: Deferred<undefined> | undefined = undefined;
  /** Whether no connection will follow those here, and why. */
  private isLast = false;
  private error: Error | undefined = undefined;

  add(lifecycle: Lifecycle): void {
    this.lifecycles = [...this.lifecycles.filter(({ inbox }) => inbox.size > 0), lifecycle];
    const oldest = this.lifecycles.length > MOST_KEPT ? this.lifecycles.shift() : undefined;
    if (oldest !== undefined) lifecycle.reportSoon(neverPulled(oldest.inbox.size));
    this.markLoop();
    this.change?.resolve(undefined);
  }

  end(error: Error | undefined): void {
    this.isLast = true;
    this.error ??= error;
    this.change?.resolve(undefined);
  }

  /** Drops what has not been pulled. */
  abandon(): void {
    for (const { inbox } of this.lifecycles) inbox.abandon();
  }

  /** It waits while the connection is down, and rejects if the connection that it waits on goes down. */
  async pull<Value>(take: Take<Value>, signal: AbortSignal | undefined): Promise<Value | undefined> {
    this.claim('an earlier call');
    try {
      return await this.next(take, signal, true);
    } finally {
      this.consumer = undefined;
    }
  }

  /** It carries on from one connection to the next. */
  iterate(onBreak: () => void): AsyncIterableIterator<unknown, undefined> {
    this.claim(LOOP);
    this.markLoop();
    const done = (): IteratorResult<unknown, undefined> => {
      this.consumer = undefined;
      return { done: true, value: undefined };
    };
    const iterator: AsyncIterableIterator<unknown, undefined> = {
      [Symbol.asyncIterator]: () => iterator,
      next: async () => {
        let value;
        try {
          value = await this.next((inbox) => inbox.receive(undefined), undefined, false);
        } catch (error) {
          done();
          throw error;
        }
        return value === undefined ? done() : { done: false, value };
      },
      return() {
        onBreak();
        return Promise.resolve(done());
      },
    };
    return iterator;
  }

  private claim(consumer: string): void {
    if (this.consumer !== undefined) throw consumerBusy(this.consumer);
    this.consumer = consumer;
  }

  /** So that the latest connection is not idle while the loop is at work, on its message or an earlier one's. */
  private markLoop(): void {
    const inbox = this.lifecycles.at(-1)?.inbox;
    if (inbox instanceof PullInbox) inbox.hasOuterLoop = this.consumer === LOOP;
  }

  /** `mindsGaps` makes it reject if the connection goes down, where otherwise it waits for the next. */
  private async next<Value>(
    take: Take<Value>,
    signal: AbortSignal | undefined,
    mindsGaps: boolean,
  ): Promise<Value | undefined> {
    for (;;) {
      const lifecycle = this.lifecycles.at(0);
      if (lifecycle === undefined) {
        if (this.error !== undefined) throw this.error;
        if (this.isLast) return undefined;
        await unlessAborted((this.change = new Deferred()).promise, signal);
        continue;
      }
      const wasOpen = lifecycle.outbox.isOpen;
      const { isClosed: wasClosed, error: closedWith } = lifecycle;
      const { value, error } = await this.takeFrom(lifecycle, take, signal);
      if (value !== undefined) return value;
      this.lifecycles = this.lifecycles.filter((kept) => kept !== lifecycle);
      // The consumer may be this connection's own `onOpen`, whose promise would hold it open for ever.
      lifecycle.abandon(error);
      if (this.isLast && this.lifecycles.length === 0) this.error ??= error;
      else if (mindsGaps && wasOpen) throw disconnected(error);
      // A bad frame among a closed connection's leavings is too late for its `onDisconnect`.
      else if (wasClosed && error !== undefined && error !== closedWith) lifecycle.report(error);
    }
  }

  /** An error that it returns has ended that connection's input. */
  private async takeFrom<Value>(
    lifecycle: Lifecycle,
    take: Take<Value>,
    signal: AbortSignal | undefined,
  ): Promise<{ value?: Value; error?: Error }> {
    const { inbox } = lifecycle;
    if (!(inbox instanceof PullInbox)) throw consumerBusy('onMessage');
    try {
      return { value: await take(inbox, signal) };
    } catch (error) {
      if (signal?.aborted === true || !inbox.isOver) throw error;
      return { error: error as Error };
    }
  }
}
