import { Backoff } from '../../socket/reconnect/backoff.js';
import type { Broker, BrokerReceiver } from '../events/broker.js';
import { Alarm } from '../waiting/alarm.js';
import { Bell } from '../waiting/bell.js';
import { type CreateClient, loadClient, RedisConnection } from './connection.js';
import { overflow, refused } from './errors.js';
import { type RedisBrokerOptions, type Settings, settingsFrom } from './options.js';

/** Carries events between processes over a Redis channel. It keeps reconnecting until it is closed. */
export interface RedisBroker extends Broker, AsyncDisposable {
  /** While it is false, events stay within this process. */
  readonly isConnected: boolean;
  /** Waits for Redis to take what has been published, or to be silent for `timeout`, and disconnects. */
  close(): Promise<void>;
}

/** Connects to the Redis at a `redis://` or `rediss://` URL, and rejects if that first attempt fails. */
export async function redisBroker(url: string | URL, options: RedisBrokerOptions = {}): Promise<RedisBroker> {
  const settings = settingsFrom(url, options);
  const createClient = await loadClient();
  return new Promise((resolve, reject) => {
    const broker: RedisBroker = new ReconnectingBroker(createClient, settings, (error) =>
      error ? reject(error) : resolve(broker),
    );
  });
}

const RETRIES = { minDelay: 50, maxDelay: 1000 };
const MAX_TROUBLES = 16;

/** Roughly what the client keeps beside a message that Redis has yet to confirm. */
const MESSAGE_OVERHEAD = 256;

class ReconnectingBroker implements RedisBroker {
  readonly #createClient: CreateClient;
  readonly #settings: Settings;
  readonly #receivers = new Set<BrokerReceiver>();
  readonly #caughtUp = new Bell();
  readonly #backoff = new Backoff(RETRIES);
  readonly #retry = new Alarm();
  /** What has been reported since all was last well. A trouble that lasts is told once. */
  readonly #troubles = new Set<string>();
  #onFirstAttempt: ((error?: Error) => void) | undefined;
  #connection: RedisConnection;
  #bufferedBytes = 0;
  #closed: Promise<void> | undefined;

  constructor(createClient: CreateClient, settings: Settings, onFirstAttempt: (error?: Error) => void) {
    this.#createClient = createClient;
    this.#settings = settings;
    this.#onFirstAttempt = onFirstAttempt;
    this.#connection = this.#connect();
  }

  get isConnected(): boolean {
    return this.#connection.isOpen && !this.#closed;
  }

  publish(message: string): void {
    // Nothing is kept for later. It would reach subscribers after they had heard of the gap and caught up, and
    // so overwrite what is new with what is old.
    if (!this.isConnected) return;
    if (this.#bufferedBytes >= this.#settings.maxBufferedBytes) this.#report(overflow(this.#settings));
    else void this.#send(this.#connection, message);
  }

  subscribe(receiver: BrokerReceiver): () => void {
    this.#receivers.add(receiver);
    return () => void this.#receivers.delete(receiver);
  }

  close(): Promise<void> {
    return (this.#closed ??= this.#finish());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #send(connection: RedisConnection, message: string): Promise<void> {
    const size = Buffer.byteLength(message) + MESSAGE_OVERHEAD;
    this.#bufferedBytes += size;
    try {
      await connection.publish(message);
      if (this.#bufferedBytes === size && connection.isOpen) this.#troubles.clear();
    } catch (error) {
      if (connection.isOpen) this.#report(refused(this.#settings, error));
    }
    this.#bufferedBytes -= size;
    if (this.#bufferedBytes === 0) this.#caughtUp.ring();
  }

  #connect(): RedisConnection {
    return new RedisConnection(this.#createClient, this.#settings, {
      onOpen: () => this.#onOpen(),
      onFailure: (error) => this.#onFailure(error),
      onMessage: (message) => {
        for (const receiver of this.#receivers) receiver.onMessage(message);
      },
    });
  }

  #onOpen(): void {
    this.#backoff.restart(Infinity);
    this.#troubles.clear();
    this.#onFirstAttempt?.();
    this.#onFirstAttempt = undefined;
    for (const receiver of this.#receivers) receiver.onGap();
  }

  #onFailure(error: Error): void {
    if (this.#onFirstAttempt) this.#onFirstAttempt(error);
    else if (!this.#closed) this.#retryLater();
    this.#report(error);
  }

  #retryLater(): void {
    this.#retry.set(this.#backoff.nextDelay(), () => (this.#connection = this.#connect()));
  }

  #report(error: Error): void {
    if (this.#troubles.has(error.message) || this.#troubles.size >= MAX_TROUBLES) return;
    this.#troubles.add(error.message);
    for (const receiver of this.#receivers) receiver.onError(error);
  }

  async #finish(): Promise<void> {
    this.#retry.clear();
    while (this.#bufferedBytes > 0) await this.#caughtUp.wait();
    this.#connection.destroy();
  }
}
