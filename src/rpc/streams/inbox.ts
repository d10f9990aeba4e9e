import { Bell } from '../waiting/bell.js';
import { Queue } from '../waiting/queue.js';
import { type Credit, ReceiveWindow } from './flow-control.js';
import type { StreamWindow } from './window.js';

/** The call that a stream belongs to. */
export interface InboxOwner {
  /** Called whenever the consumer asks for an item. What it throws ends the stream. */
  onPull(): void;
  onCredit(credit: Credit): void;
  /** Validates an item, at once or with a promise. */
  parse(item: unknown, index: number): unknown;
  /** The consumer has left before the end. */
  onStop(): void;
}

/** The receiving end of a stream. */
export class Inbox {
  readonly window: ReceiveWindow;
  private readonly owner: InboxOwner;
  private readonly changed = new Bell();
  private readonly items = new Queue<unknown>();
  private index = 0;
  private isEnded = false;
  private failure: { error: unknown } | undefined = undefined;

  constructor(limit: StreamWindow, owner: InboxOwner) {
    this.window = new ReceiveWindow(limit);
    this.owner = owner;
  }

  /** All that a consumer sees of it. */
  iterator(): AsyncIterableIterator<unknown> {
    const iterator: AsyncIterableIterator<unknown> = {
      next: () => this.next(),
      return: (value: unknown) => {
        this.stop();
        return Promise.resolve({ done: true, value });
      },
      [Symbol.asyncIterator]: () => iterator,
    };
    return iterator;
  }

  /** Returns false if the producer had no credit for it. */
  push(item: unknown, size: number): boolean {
    if (this.isEnded) return true;
    if (!this.window.admit(size)) return false;
    this.items.push(item);
    this.changed.ring();
    return true;
  }

  /** `rest` is what a peer that cannot stream has sent as an array. */
  end(rest: readonly unknown[] = []): void {
    if (this.isEnded) return;
    this.isEnded = true;
    for (const item of rest) this.items.push(item);
    this.changed.ring();
  }

  /** The consumer gets the error after the items that came before it. */
  fail(error: unknown): void {
    if (!this.isEnded) this.failure = { error };
    this.end();
  }

  /** The consumer gets the error next, unless it has had everything. */
  abort(error: unknown): void {
    if (!this.items.isEmpty) this.failure = { error };
    this.items.clear();
    this.fail(error);
  }

  get isOpen(): boolean {
    return !this.isEnded;
  }

  private stop(): void {
    const wasOpen = !this.isEnded;
    this.abort(undefined);
    this.failure = undefined;
    if (wasOpen) this.owner.onStop();
  }

  private async next(): Promise<IteratorResult<unknown>> {
    try {
      if (!this.isEnded || !this.items.isEmpty) this.owner.onPull();
      while (this.items.isEmpty && !this.isEnded) await this.changed.wait();
      if (this.items.isEmpty) {
        if (this.failure) throw this.failure.error;
        return { done: true, value: undefined };
      }
      const item = this.items.shift();
      if (!this.isEnded && this.window.take()) this.owner.onCredit(this.window.issueCredit());
      return { done: false, value: await this.owner.parse(item, this.index++) };
    } catch (error) {
      this.stop();
      throw error;
    }
  }
}
