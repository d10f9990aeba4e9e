import { addAbortListener } from 'node:events';
import { consumerBusy } from '../../../adapters/errors.js';
import { Deferred } from '../deferred.js';
import { aborted, endedEarly } from '../errors.js';
import { Hold } from './holds.js';
import { Inbox, Stage } from './inbox.js';

/** How much is read before it is asked for. */
const READ_AHEAD = 64 * 1024;
const HOLDS_ON_PULLS = Hold.Paused | Hold.Congested;

/** One `receive`, `read` or `peek`. */
export type Take<Value> = (inbox: PullInbox, signal: AbortSignal | undefined) => Promise<Value | undefined>;

/** A consumer's wait for the next message or, given a size, for that many bytes as they are. */
class Request extends Deferred<unknown> {
  readonly size: number | undefined;
  readonly consumes: boolean;

  constructor(size?: number, consumes = true) {
    super();
    this.size = size;
    this.consumes = consumes;
  }
}

/** Decodes a message only when one is asked for. What has arrived can still be pulled after the close. */
export class PullInbox extends Inbox {
  /** Whether a loop that outlives this connection pulls from it, by `receive`. */
  hasOuterLoop = false;
  private request: Request | undefined = undefined;
  private iterating = false;
  /** Whether the decoder has looked at bytes that it has not made a message of. */
  private isMidFrame = false;

  protected get borrows(): boolean {
    return false;
  }

  get isStarved(): boolean {
    return this.request !== undefined && !this.isHeldBy(HOLDS_ON_PULLS);
  }

  get isHeldUp(): boolean {
    const hasLoop = this.iterating || this.hasOuterLoop;
    return this.isHeldBy(Hold.Paused) || (hasLoop && this.request === undefined);
  }

  receive(signal: AbortSignal | undefined): Promise<unknown> {
    return this.ask(new Request(), signal);
  }

  read(size: number, consumes: boolean, signal: AbortSignal | undefined): Promise<Buffer | undefined> {
    return this.ask(new Request(size, consumes), signal) as Promise<Buffer | undefined>;
  }

  iterate(): AsyncIterableIterator<unknown, undefined> {
    this.checkFree();
    this.iterating = true;
    this.hold(Hold.Pulling);
    const step = (value: unknown): IteratorResult<unknown, undefined> => {
      if (value !== undefined) return { done: false, value };
      this.iterating = false;
      return { done: true, value };
    };
    const fail = (error: unknown): never => {
      this.iterating = false;
      throw error;
    };
    const iterator: AsyncIterableIterator<unknown, undefined> = {
      [Symbol.asyncIterator]: () => iterator,
      next: () =>
        this.request
          ? Promise.reject(consumerBusy('an earlier next()'))
          : this.pull(new Request()).then(step, fail),
      return: () => {
        this.lifecycle.abandon();
        return Promise.resolve(step(undefined));
      },
    };
    return iterator;
  }

  protected deliver(): void {
    while (this.request !== undefined) {
      if (this.isAbandoned) {
        this.answerEnd();
        return;
      }
      if (this.isHeldBy(HOLDS_ON_PULLS) && !this.lifecycle.isClosed) return;
      if (this.request.size !== undefined) {
        this.deliverBytes(this.request.size, this.request.consumes);
        return;
      }
      let message;
      try {
        message = this.takeReader().next();
      } catch (error) {
        this.onFrameError(error);
        continue;
      }
      this.isMidFrame = message === undefined && this.size > 0;
      if (message !== undefined) this.takeRequest()?.resolve(message);
      else if (this.stage !== Stage.Flowing) this.answerEnd();
      return;
    }
  }

  protected wantsMore(): boolean {
    if (this.isStarved || this.size < READ_AHEAD) return true;
    // Closing has to reach the end of the input, even if nobody is going to ask for it.
    const { outbox, settings } = this.lifecycle;
    const unattended = !this.iterating || this.isWaived(Hold.Paused);
    return unattended && !outbox.isOpen && this.size < settings.maxBufferedBytes;
  }

  protected isFinished(): boolean {
    if (this.stage === Stage.Cut) return true;
    // What is left can be pulled after the close, so a consumer is waited for only while it could still answer.
    const canAnswer = this.lifecycle.outbox.isOpen;
    return !this.isCloseHeldBy(canAnswer ? Hold.Any : Hold.Any & ~(Hold.Pulling | Hold.Paused));
  }

  private checkFree(): void {
    if (this.iterating) throw consumerBusy('a for await loop or toDuplex()');
    if (this.request !== undefined) throw consumerBusy('an earlier receive(), read() or peek()');
  }

  private deliverBytes(size: number, consumes: boolean): void {
    if (this.size >= size) {
      const reader = this.takeReader();
      this.takeRequest()?.resolve(reader.peek(size));
      if (!consumes || size === 0) return;
      reader.consume(size);
      if (this.isMidFrame) this.restartDecoder(this.lifecycle.outbox.encoder);
      this.isMidFrame = false;
    } else if (this.stage !== Stage.Flowing) {
      if (this.size === 0 || this.lifecycle.error !== undefined) this.answerEnd();
      else this.takeRequest()?.reject(endedEarly(this.size, size));
    }
  }

  private async ask(request: Request, signal: AbortSignal | undefined): Promise<unknown> {
    this.checkFree();
    if (signal === undefined) return this.pull(request);
    if (signal.aborted) throw aborted(signal);
    const listener = addAbortListener(signal, () => {
      // It may have been answered just now, and another made.
      if (this.request === request) this.takeRequest()?.reject(aborted(signal));
    });
    try {
      return await this.pull(request);
    } finally {
      listener[Symbol.dispose]();
    }
  }

  private pull(request: Request): Promise<unknown> {
    this.request = request;
    this.lifecycle.advance();
    return request.promise;
  }

  private takeRequest(): Request | undefined {
    const request = this.request;
    this.request = undefined;
    return request;
  }

  private answerEnd(): void {
    const { error } = this.lifecycle;
    if (error !== undefined) {
      this.takeRequest()?.reject(error);
      return;
    }
    this.takeRequest()?.resolve(undefined);
    if (this.stage !== Stage.Ended) return;
    // The code that follows the consumer's loop gets its turn, and may send, before the automatic close.
    this.hold(Hold.Pulling);
    setImmediate(() => this.release(Hold.Pulling));
  }
}
