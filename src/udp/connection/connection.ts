import { Connection } from '../../socket/connection/connection.js';
import type { Lifecycle } from '../../socket/connection/lifecycle.js';
import type { SentFor } from '../../socket/options.js';
import type { Drops } from '../drops.js';
import { notAStream } from '../errors.js';

/** A Connection whose messages travel as datagrams. What only a stream of bytes can do, it refuses. */
export class UdpConnection<Message, Data, Sent> extends Connection<Message, Data, Sent> {
  override sendFile(): Promise<never> {
    return Promise.reject(notAStream('sendFile'));
  }

  override read(): Promise<never> {
    return Promise.reject(notAStream('read'));
  }

  override peek(): Promise<never> {
    return Promise.reject(notAStream('peek'));
  }

  override startTls(): never {
    throw notAStream('startTls');
  }
}

/** A connection that has a UDP socket to itself. */
export class UdpClient<Message = Buffer, Data = unknown, Sent = SentFor<Message>> extends UdpConnection<
  Message,
  Data,
  Sent
> {
  readonly #countDrops: () => Drops;

  /** @internal */
  constructor(lifecycle: Lifecycle, countDrops: () => Drops) {
    super(lifecycle);
    this.#countDrops = countDrops;
  }

  /** Counts the datagrams that have been dropped. */
  stats(): { readonly dropped: Drops } {
    return { dropped: this.#countDrops() };
  }
}
