import type { Adapter, Decoder } from '../../../adapters/adapter.js';
import { bufferDetached, isSkipped } from '../../../adapters/errors.js';
import { NO_BYTES } from '../../../adapters/views.js';
import { clock } from '../../engine/clock.js';
import { Reading } from '../../engine/engine.js';
import { isThenable } from './handlers.js';
import { HeldInput, Hold } from './holds.js';
import type { Lifecycle } from './lifecycle.js';
import type { Reader } from './readers.js';

/** How far the input has come. It only goes forward, and reaches `Announced` from `Ended` alone. */
export const enum Stage {
  Flowing,
  /** The peer has sent FIN. */
  Ended,
  /** The connection has broken or closed, so the bytes held are the last. */
  Cut,
  /** `onEnd` has been called, and the close may be waiting for its promise. */
  Announced,
  Done,
}

/** A frame that lacks this much is read straight into its own buffer. Less is not worth a read to itself. */
const DIRECT_READ_FROM = 128 * 1024;

/** A connection's receiving side: the bytes not yet delivered, and their end. A subclass says where they go. */
export abstract class Inbox extends HeldInput {
  /** The bytes that have come to be delivered, and when the last did. */
  received = 0;
  receivedAt = clock.lastTick;
  /** Whether it was abandoned before it had been used to its end. */
  isCutShort = false;

  protected readonly lifecycle: Lifecycle;
  protected stage = Stage.Flowing;
  /** Whether the bytes ended with the peer's FIN, so that a partial frame is the peer's fault. */
  private sawFin = false;
  private decoder: Decoder<unknown>;
  private reader: Reader | undefined = undefined;

  constructor(lifecycle: Lifecycle, decoder: Decoder<unknown>) {
    super();
    this.lifecycle = lifecycle;
    this.decoder = decoder;
  }

  /** Hands over as many messages as the consumer takes now. */
  protected abstract deliver(): void;
  /** Whether to go on reading from the socket. */
  protected abstract wantsMore(): boolean;
  /** Whether the consumer is finished with the input, which has ended. */
  protected abstract isFinished(): boolean;
  protected abstract get borrows(): boolean;
  /** Whether the consumer is waiting for more bytes. */
  abstract get isStarved(): boolean;
  /** Whether the consumer has paused, or is at work on a message. */
  abstract get isHeldUp(): boolean;

  get isDone(): boolean {
    return this.stage === Stage.Done;
  }

  /** Whether it waits for a handler that is not waiting for the close. */
  get isBusy(): boolean {
    return this.isCloseHeldBy(Hold.Awaiting) && !this.isAbandoned;
  }

  /** Whether the consumer is so far behind that nothing new from the peer would be noticed. */
  get isBackedUp(): boolean {
    if (this.size === 0) return false;
    if (this.stage !== Stage.Flowing) return this.isHeldUp;
    // Congestion stops reading too, but that is the peer's doing.
    return !this.wantsMore() && (this.isHeldUp || !this.isHeldBy(Hold.Congested));
  }

  /** Whether nothing more will be added to it. */
  get isOver(): boolean {
    return this.stage !== Stage.Flowing || this.isAbandoned;
  }

  /** The bytes held. */
  get size(): number {
    return this.reader === undefined ? 0 : this.reader.size;
  }

  get consumed(): number {
    return this.received - this.size;
  }

  get footprint(): number {
    return this.reader === undefined ? 0 : this.reader.footprint;
  }

  protected get isSpent(): boolean {
    return this.stage !== Stage.Flowing && this.size === 0;
  }

  push(bytes: Buffer, start: number, end: number): void {
    if (this.isAbandoned) return;
    this.received += end - start;
    this.receivedAt = clock.lastTick;
    this.takeReader().push(bytes, start, end);
    this.advance();
  }

  room(): Buffer {
    return this.takeReader().room();
  }

  filled(count: number): void {
    this.received += count;
    this.receivedAt = clock.lastTick;
    this.takeReader().filled(count);
    this.advance();
  }

  /** No more bytes will come. */
  end(withFin: boolean): void {
    this.sawFin ||= withFin;
    if (this.stage <= Stage.Ended) this.stage = withFin ? Stage.Ended : Stage.Cut;
    // The connection is gone, so there is no point in waiting for `onEnd`'s promise.
    else this.waive(Hold.Any);
    this.advance();
  }

  setAdapter(adapter: Adapter<unknown>): void {
    this.restartDecoder(adapter);
    this.advanceSoon();
  }

  /** Removes the bytes that have not become messages, so that they never do. */
  takeUndelivered(): Buffer {
    const { reader, size } = this;
    // A decoder may have consumed part of a message, and be keeping it.
    this.setAdapter(this.lifecycle.outbox.encoder);
    if (reader === undefined || size === 0) return NO_BYTES;
    const bytes = reader.peek(size);
    reader.consume(size);
    this.received -= size;
    return bytes;
  }

  release(reason: Hold): void {
    if (this.lift(reason)) this.advanceSoon();
  }

  /** For the user's own `end()`. A pause or a handler may be waiting for the close that it begins. */
  waiveUsersHolds(): void {
    this.waive(Hold.Paused | Hold.Awaiting);
    this.advanceSoon();
    // A handler that is running now may be about to return its promise.
    queueMicrotask(() => {
      this.waive(Hold.Awaiting);
      this.advanceSoon();
    });
  }

  /** Drops what has not been delivered, and whatever comes after. */
  abandon(): void {
    this.hold(Hold.Abandoned);
    this.isCutShort ||= !this.sawFin || this.size > 0;
    this.reader = undefined;
    this.lifecycle.onInputEmpty();
    this.advanceSoon();
  }

  /** Calls a handler whose promise holds the input. */
  callHolding(name: 'onOpen' | 'onEnd'): void {
    const { lifecycle } = this;
    const handler = lifecycle.settings[name];
    try {
      const result = handler?.(lifecycle.connection);
      if (isThenable(result)) this.holdUntil(name, result);
    } catch (thrown) {
      lifecycle.onHandlerFailure(name, thrown);
    }
  }

  /** Does everything that has become possible. Call it in the connection's async context. */
  advance(): void {
    this.deliver();
    this.putReaderAway();
    if (this.stage === Stage.Flowing) this.lifecycle.socket.setReading(this.reading());
    else this.conclude();
  }

  /** `name` is the handler whose promise it is. */
  protected holdUntil(name: string, promise: PromiseLike<unknown>): void {
    this.hold(Hold.Awaiting);
    const settled = (): void => {
      this.lift(Hold.Awaiting);
      this.lifecycle.advance();
    };
    Promise.resolve(promise).then(settled, (thrown: unknown) => {
      this.lifecycle.runInAsyncScope(() => this.lifecycle.onHandlerFailure(name, thrown));
      settled();
    });
  }

  /** A decoder may remember how far it has looked, which means nothing once others have taken those bytes. */
  protected restartDecoder(adapter: Adapter<unknown>): void {
    this.decoder = adapter.createDecoder();
    this.reader?.setDecoder(this.decoder);
  }

  /** For what a reader throws. Afterwards either reading can go on, or the input is abandoned. */
  protected onFrameError(error: unknown): void {
    if (this.reader?.isDetached) this.lifecycle.abandon(bufferDetached());
    else if (isSkipped(error)) this.lifecycle.report(error as Error);
    else this.lifecycle.abandon(error as Error);
  }

  /** For changes made by user code, which must not find handlers running inside its own call. */
  private advanceSoon(): void {
    queueMicrotask(() => this.lifecycle.advance());
  }

  private reading(): Reading {
    if (this.isAbandoned) return Reading.On;
    if (!this.wantsMore()) return Reading.Off;
    return this.reader !== undefined && this.reader.missing >= DIRECT_READ_FROM ? Reading.Direct : Reading.On;
  }

  /** Once the consumer is finished, calls `onEnd` if nothing holds it back, waits for that, and is done. */
  private conclude(): void {
    if (this.stage <= Stage.Cut) {
      if (!this.isAbandoned && !this.isFinished()) return;
      const announce = this.stage === Stage.Ended && !this.isHeldBy(Hold.Any & ~Hold.Pulling);
      this.stage = announce ? Stage.Announced : Stage.Done;
      if (announce && !this.lifecycle.isClosed) this.callHolding('onEnd');
    }
    if (this.stage === Stage.Announced && !this.isBusy) this.stage = Stage.Done;
    if (this.isDone) this.lifecycle.onInputDone();
  }

  protected takeReader(): Reader {
    const reader = this.reader ?? this.takeSpareReader();
    if (this.sawFin) reader.finish();
    return reader;
  }

  private takeSpareReader(): Reader {
    const { lifecycle } = this;
    const reader = lifecycle.settings.readers.take(this.decoder, lifecycle);
    reader.borrow = this.borrows;
    return (this.reader = reader);
  }

  private putReaderAway(): void {
    if (this.reader?.isDetached) this.lifecycle.abandon(bufferDetached());
    const reader = this.reader;
    if (reader === undefined) return;
    reader.keep();
    if (reader.size > 0) {
      this.lifecycle.onInputLeft();
      return;
    }
    this.reader = undefined;
    this.lifecycle.settings.readers.putBack(reader);
    this.lifecycle.onInputEmpty();
  }
}
