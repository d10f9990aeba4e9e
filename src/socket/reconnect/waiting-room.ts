import { chunks } from '../../../adapters/chunks.js';
import { queuePool } from '../../../adapters/copy-pool.js';
import { encodeFrame } from '../../../adapters/encode-frame.js';
import type { Encoder } from '../../engine/engine.js';
import type { Recipient } from '../broadcast.js';
import type { Lifecycle } from '../connection/lifecycle.js';
import { Deferred } from '../deferred.js';
import { connectionClosed } from '../errors.js';
import { neverSent, queueFull } from './errors.js';

/** What is sent while a connection is down, kept in order for the next. */
export class WaitingRoom implements Recipient {
  bufferedBytes = 0;
  /** The connection that went down. Its adapter and handlers still apply. */
  private readonly last: Lifecycle;
  private readonly limit: number;
  private readonly frames: Buffer[] = [];
  private drain: Deferred<undefined> | undefined = undefined;
  /** Whether a sender is waiting for `onDrain`. */
  private owesDrain: boolean;

  constructor(last: Lifecycle, maxQueuedBytes = 1024 * 1024) {
    this.last = last;
    this.owesDrain = last.outbox.wasBehind;
    this.limit = Math.min(maxQueuedBytes, last.settings.maxBufferedBytes);
  }

  get encoder(): Encoder<unknown> {
    return this.last.settings.queueEncoder ?? this.last.outbox.encoder;
  }

  get isOpen(): boolean {
    return true;
  }

  get isFull(): boolean {
    return this.bufferedBytes >= this.limit;
  }

  get isBehind(): boolean {
    return this.isFull || this.bufferedBytes > this.last.settings.highWaterMark;
  }

  send(encoder: Encoder<unknown>, message: unknown): boolean {
    const frame = encodeFrame(encoder, message);
    if (this.isFull) {
      this.last.reportSoon(queueFull(this.limit));
    } else if (frame.length > 0) {
      this.frames.push(queuePool.compact(frame));
      this.bufferedBytes += frame.length;
    }
    this.owesDrain ||= this.isBehind;
    return !this.isBehind;
  }

  drained(): Promise<void> {
    return (this.drain ??= new Deferred()).promise;
  }

  emptyInto({ outbox }: Lifecycle): void {
    if (this.frames.length > 0) outbox.send(chunks, Buffer.concat(this.frames));
    if (this.owesDrain) outbox.promiseDrain();
    const { drain } = this;
    if (drain !== undefined) outbox.drained().then(() => drain.resolve(undefined), drain.reject);
  }

  /** There will be no next connection. Returns an error if that loses anything. */
  giveUp(cause: Error | undefined): Error | undefined {
    this.drain?.reject(connectionClosed(cause));
    return this.frames.length > 0 ? neverSent(this.frames.length) : undefined;
  }
}
