import type { Channel } from '../link/channel.js';
import type { Id } from '../link/reply.js';
import { Bell } from '../waiting/bell.js';
import { type Credit, SendWindow } from './flow-control.js';

export type Source = AsyncIterable<unknown> | Iterable<unknown>;

/** How long a piece of a byte stream may be, and so how long another message may have to wait behind one. */
const MAX_PIECE = 64 * 1024;

export function isSource(value: unknown): value is Source {
  return (
    typeof value === 'object' && value !== null && (Symbol.asyncIterator in value || Symbol.iterator in value)
  );
}

export function iterate(source: Source): AsyncIterator<unknown> | Iterator<unknown> {
  return Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
}

function* piecesOf(bytes: unknown): Iterable<unknown> {
  if (!(bytes instanceof Uint8Array) || bytes.length <= MAX_PIECE) yield bytes;
  else for (let at = 0; at < bytes.length; at += MAX_PIECE) yield bytes.subarray(at, at + MAX_PIECE);
}

/** Reads a source until it ends or is stopped. Unlike `for await`, it can be stopped while it waits. */
export abstract class Producer {
  protected isStopped = false;
  private iterator: AsyncIterator<unknown> | Iterator<unknown> | undefined = undefined;
  private source: { destroy?: () => unknown } = {};
  private returned: Promise<unknown> | undefined = undefined;

  protected abstract put(item: unknown): Promise<void> | undefined;

  /** Settles only once the source has cleaned up. It resolves to whether the source came to its end. */
  async run(source: Source, isBytes: boolean): Promise<boolean> {
    const iterator = iterate(source);
    this.iterator = iterator;
    this.source = source as object;
    try {
      while (!this.isStopped) {
        // This is one item ahead of credit, so a source that fails at once is not left with nobody listening.
        const step = await iterator.next();
        if (step.done) {
          this.iterator = undefined;
          return !this.returned;
        }
        for (const item of isBytes ? piecesOf(step.value) : [step.value ?? null]) await this.put(item);
      }
      return false;
    } catch (error) {
      // A Node stream that is destroyed says so to its reader.
      if (this.isStopped && this.source.destroy) return false;
      throw error;
    } finally {
      this.stop();
      await this.returned;
    }
  }

  stop(): void {
    const { iterator } = this;
    this.isStopped = true;
    this.iterator = undefined;
    if (!iterator) return;
    this.returned = new Promise((resolve) => {
      // A Node stream's iterator does not release it if it is waiting for data, or has not begun.
      this.source.destroy?.();
      resolve(iterator.return?.());
    });
    // `run` passes the rejection on, but may not get to it for a while.
    this.returned.catch(() => undefined);
  }
}

/** The sending end of a stream. */
export class Outbox extends Producer {
  private readonly channel: Channel;
  private readonly id: Id;
  private readonly input: string | undefined;
  private readonly window = new SendWindow();
  private readonly changed = new Bell();
  private drained: Promise<void> | undefined = undefined;

  /** `input` is the stream's field, or `undefined` for a result. */
  constructor(channel: Channel, id: Id, input?: string) {
    super();
    this.channel = channel;
    this.id = id;
    this.input = input;
  }

  grant(credit: Credit): void {
    this.window.grant(credit);
    this.changed.ring();
  }

  override stop(): void {
    super.stop();
    this.changed.ring();
  }

  protected async put(value: unknown): Promise<void> {
    const { channel, id, input, window, changed } = this;
    while (!this.isStopped) {
      if (!window.isOpen) await changed.wait();
      // Credit alone is not enough, since a peer can give it without reading.
      else if (channel.wire.isCongested) await this.waitForRoom();
      else {
        const params = input === undefined ? { id, value } : { id, input, value };
        window.spend(channel.wire.send({ jsonrpc: '2.0', method: 'rpc.item', params }));
        return;
      }
    }
  }

  /** Credit wakes it too, so it joins those waiting for the wire once, however often it is woken. */
  private waitForRoom(): Promise<void> {
    this.drained ??= this.channel.drained.wait().then(() => {
      this.drained = undefined;
      this.changed.ring();
    });
    return this.changed.wait();
  }
}
