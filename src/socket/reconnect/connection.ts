import type { Duplex } from 'node:stream';
import { Connection } from '../connection/connection.js';
import type { Lifecycle } from '../connection/lifecycle.js';
import type { Take } from '../connection/pull-inbox.js';
import type { SocketError } from '../errors.js';
import type { ClientTlsOptions } from '../tls/options.js';
import { notAStream, wouldGoPlain } from './errors.js';
import type { Reconnection } from './reconnection.js';

/** A Connection that outlives its sockets. Whatever is not changed here concerns the latest one. */
export class ReconnectingConnection extends Connection<unknown> {
  readonly #reconnection: Reconnection;

  constructor(lifecycle: Lifecycle, reconnection: Reconnection) {
    super(lifecycle);
    this.#reconnection = reconnection;
  }

  override get bufferedBytes(): number {
    return super.bufferedBytes + this.#reconnection.queuedBytes;
  }

  override get bytesReceived(): number {
    return super.bytesReceived + this.#reconnection.earlierBytesReceived;
  }

  override get bytesSent(): number {
    return super.bytesSent + this.#reconnection.earlierBytesSent;
  }

  override get closed(): Promise<SocketError | undefined> {
    return this.#reconnection.closed.promise;
  }

  override send(message: unknown): boolean {
    const { outbox } = this.#reconnection;
    return outbox.send(outbox.encoder, message);
  }

  override drained(): Promise<void> {
    return this.#reconnection.outbox.drained();
  }

  override end(message?: unknown): void {
    super.end(message);
    this.#reconnection.stop();
  }

  override destroy(error?: Error): void {
    super.destroy(error);
    this.#reconnection.destroy(error);
  }

  override pause(): void {
    this.#reconnection.setPaused(true);
  }

  override resume(): void {
    this.#reconnection.setPaused(false);
  }

  override [Symbol.asyncIterator](): AsyncIterableIterator<unknown, undefined> {
    return this.#reconnection.inboxes.iterate(() => this.#reconnection.abandon());
  }

  override startTls(options?: ClientTlsOptions): Promise<void> {
    if (this.#reconnection.queuesMessages) throw wouldGoPlain();
    return super.startTls(options);
  }

  override toDuplex(): Duplex {
    throw notAStream();
  }

  override ref(): this {
    this.#reconnection.setReferenced(true);
    return this;
  }

  override unref(): this {
    this.#reconnection.setReferenced(false);
    return this;
  }

  override async [Symbol.asyncDispose](): Promise<void> {
    this.#reconnection.abandon();
    await this.closed;
  }

  protected override pull<Value>(
    take: Take<Value>,
    signal: AbortSignal | undefined,
  ): Promise<Value | undefined> {
    return this.#reconnection.inboxes.pull(take, signal);
  }
}
