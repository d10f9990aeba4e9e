import type { FileHandle } from 'node:fs/promises';
import type { Duplex } from 'node:stream';
import type { Adapter } from '../../../adapters/adapter.js';
import { consumerBusy } from '../../../adapters/errors.js';
import {
  anAdapter,
  anInteger,
  aSignal,
  checkOptions,
  checkValue,
  type Rule,
} from '../../../adapters/options.js';
import { clock } from '../../engine/clock.js';
import type { SocketAddress } from '../../engine/engine.js';
import { type SocketError, tooMuchToRead } from '../errors.js';
import type { SentFor } from '../options.js';
import { type TlsInfo, tlsInfoOf } from '../tls/info.js';
import type { ClientTlsOptions, ServerTlsOptions } from '../tls/options.js';
import { upgrade } from '../tls/upgrade.js';
import { ConnectionStream } from './duplex.js';
import { aFile, type SendFileOptions, sendFileRules } from './file-range.js';
import { Hold } from './holds.js';
import type { Lifecycle } from './lifecycle.js';
import type { Outbox } from './outbox.js';
import { PullInbox, type Take } from './pull-inbox.js';

const anError: Rule = {
  expected: 'an Error',
  accepts: (value) => typeof value === 'object' && value !== null,
};

/** The options of `receive`, `read` and `peek`. */
export interface PullOptions {
  /** Gives up the wait when it is aborted. Nothing is lost by that. Default: none. */
  signal?: AbortSignal;
}

const pullRules = { signal: aSignal };
const aSize = anInteger(0, Number.MAX_SAFE_INTEGER);

let lastId = 0;

/**
 * One end of a connection.
 *
 * @typeParam Message What it receives.
 * @typeParam Data What the program keeps in `data`.
 * @typeParam Sent What it can send.
 */
export class Connection<Message = Buffer, Data = unknown, Sent = SentFor<Message>> {
  /** Unique within this thread, and never reused. */
  readonly id = ++lastId;
  /** The program's own state for this connection. */
  data = undefined as Data;
  #lifecycle: Lifecycle;
  #outbox: Outbox;

  /** @internal */
  constructor(lifecycle: Lifecycle) {
    this.#lifecycle = lifecycle;
    this.#outbox = lifecycle.outbox;
  }

  /** @internal Puts another lifecycle behind it. */
  static attach(connection: Connection<unknown>, lifecycle: Lifecycle): Connection<unknown> {
    connection.#lifecycle = lifecycle;
    connection.#outbox = lifecycle.outbox;
    return connection;
  }

  /** @internal The one that is behind it now. */
  static lifecycleOf(connection: Connection<unknown>): Lifecycle {
    return connection.#lifecycle;
  }

  /** Whether what is sent now goes to the peer: it is not ending, closed, or waiting to reconnect. */
  get isOpen(): boolean {
    return this.#outbox.isOpen;
  }

  /** How many milliseconds ago it opened. */
  get age(): number {
    return clock.tick() - this.#lifecycle.openedAt;
  }

  /** How many milliseconds ago bytes last came, or else it opened. */
  get silence(): number {
    return clock.tick() - this.#lifecycle.inbox.receivedAt;
  }

  /** The bytes that have come to be delivered. */
  get bytesReceived(): number {
    return this.#lifecycle.inbox.received;
  }

  /** The bytes sent that the kernel has taken. */
  get bytesSent(): number {
    return this.#lifecycle.socket.bytesWritten;
  }

  /** The peer's end. It is still known after the close. */
  get remoteAddress(): SocketAddress {
    return this.#lifecycle.socket.remoteAddress;
  }

  /** This end. It is still known after the close. */
  get localAddress(): SocketAddress {
    return this.#lifecycle.socket.localAddress;
  }

  /** What the TLS handshake agreed, if there has been one. */
  get tls(): TlsInfo | undefined {
    return tlsInfoOf(this.#lifecycle.socket);
  }

  /** The bytes sent that the kernel has not yet taken. */
  get bufferedBytes(): number {
    return this.#outbox.bufferedBytes;
  }

  /** Resolves just after `onClose`, with the same error or `undefined`. It never rejects. */
  get closed(): Promise<SocketError | undefined> {
    return this.#lifecycle.closed;
  }

  /**
   * Sends a message, or throws if the adapter refuses it. The caller may reuse its buffer at once.
   * Returns false if the peer is behind (the message is still sent) or the connection is ending (it is not).
   */
  send(message: Sent): boolean {
    const outbox = this.#outbox;
    return outbox.send(outbox.encoder, message);
  }

  /**
   * Sends a file's bytes as they are, without the adapter, as fast as the peer takes them. What is sent later
   * follows the file. Resolves with the count of bytes once the kernel has them all.
   */
  async sendFile(file: string | URL | FileHandle, options: SendFileOptions = {}): Promise<number> {
    checkValue('sendFile', 'the file', file, aFile);
    checkOptions('sendFile', options, sendFileRules);
    return this.#outbox.sendFile({ ...options, file });
  }

  /** Hands what has been sent to the kernel now. Otherwise that happens when the running code has finished. */
  flush(): void {
    this.#lifecycle.socket.flush();
  }

  /** Resolves when the kernel has taken everything sent. Rejects if the connection is ending or closed. */
  drained(): Promise<void> {
    return this.#outbox.drained();
  }

  /** Sends what is left and then FIN, goes on receiving until the peer has finished too, and closes. */
  end(message?: Sent): void {
    if (message !== undefined) this.send(message);
    this.#lifecycle.end();
  }

  /** Closes now. What the kernel does not take at once is lost, and so is whatever has not been delivered. */
  destroy(error?: Error): void {
    if (error !== undefined) checkValue('destroy', 'the argument', error, anError);
    this.#lifecycle.destroy(error);
  }

  /** Stops delivering messages at once, until `resume`. */
  pause(): void {
    this.#lifecycle.inbox.hold(Hold.Paused);
  }

  /** Delivers messages again, after `pause`. */
  resume(): void {
    this.#lifecycle.inbox.release(Hold.Paused);
  }

  /** Applies from the next message on, in both directions. Returns this same connection, with the new types. */
  setAdapter<NewMessage, NewSent>(
    adapter: Adapter<NewMessage, NewSent>,
  ): Connection<NewMessage, Data, NewSent> {
    checkValue('setAdapter', 'the argument', adapter, anAdapter);
    this.#lifecycle.inbox.setAdapter(adapter);
    this.#outbox.encoder = adapter;
    return this as unknown as Connection<NewMessage, Data, NewSent>;
  }

  /**
   * Upgrades to TLS from this moment on (STARTTLS): as the server if it was accepted, and else as the client.
   * A mistake in the options throws at once. A failed handshake rejects, and closes the connection.
   */
  startTls(options?: ServerTlsOptions | ClientTlsOptions): Promise<void> {
    return upgrade(this.#lifecycle, options);
  }

  /** The next message, or `undefined` at the end. An error comes after the messages before it. */
  async receive(options?: PullOptions): Promise<Message | undefined> {
    if (options !== undefined) checkOptions('receive', options, pullRules);
    return (await this.pull((inbox, signal) => inbox.receive(signal), options?.signal)) as
      Message | undefined;
  }

  /** Exactly the next `size` bytes, without the adapter, or `undefined` at the end. If it rejects, none are taken. */
  read(size: number, options?: PullOptions): Promise<Buffer | undefined> {
    return this.#pullBytes('read', size, options);
  }

  /** As `read`, but the bytes stay to be read again. */
  peek(size: number, options?: PullOptions): Promise<Buffer | undefined> {
    return this.#pullBytes('peek', size, options);
  }

  /** Leaving the loop early ends the connection. */
  [Symbol.asyncIterator](): AsyncIterableIterator<Message, undefined> {
    return this.#pullInbox().iterate() as AsyncIterableIterator<Message, undefined>;
  }

  /** The connection as a Node stream: of bytes if it has no adapter, and otherwise of messages. */
  toDuplex(): Duplex {
    return new ConnectionStream(this.#lifecycle, this.#pullInbox().iterate());
  }

  /** Makes the connection keep the process alive, as it does at first. */
  ref(): this {
    this.#lifecycle.socket.setReferenced(true);
    return this;
  }

  /** Lets the process exit while the connection is open, once the kernel has all that was sent. */
  unref(): this {
    this.#lifecycle.socket.setReferenced(false);
    return this;
  }

  /** Stops delivering messages, closes as `end` does, and waits for that. */
  async [Symbol.asyncDispose](): Promise<void> {
    this.#lifecycle.abandon();
    await this.closed;
  }

  /** @internal */
  protected pull<Value>(take: Take<Value>, signal: AbortSignal | undefined): Promise<Value | undefined> {
    return take(this.#pullInbox(), signal);
  }

  async #pullBytes(
    caller: 'read' | 'peek',
    size: number,
    options: PullOptions = {},
  ): Promise<Buffer | undefined> {
    checkValue(caller, 'the size', size, aSize);
    checkOptions(caller, options, pullRules);
    const { maxBufferedBytes } = this.#lifecycle.settings;
    if (size > maxBufferedBytes) throw tooMuchToRead(size, maxBufferedBytes);
    return this.pull((inbox, signal) => inbox.read(size, caller === 'read', signal), options.signal);
  }

  #pullInbox(): PullInbox {
    const { inbox } = this.#lifecycle;
    if (inbox instanceof PullInbox) return inbox;
    throw consumerBusy('onMessage');
  }
}
