import { isSkipped } from '../../../adapters/errors.js';
import type { SocketAddress } from '../../engine/engine.js';
import type { Connection } from '../../socket/connection/connection.js';
import type { SocketError } from '../../socket/errors.js';
import type { ConnectionOptions } from '../../socket/options.js';
import type { TlsInfo } from '../../socket/tls/options.js';
import { HIGH_WATER_MARK } from '../wire/send-limits.js';
import type { Transport, TransportMessage, TransportReceiver } from '../wire/transport.js';
import { FramedTransport, type Framing } from './framing/framing.js';

export type RpcConnection = Connection<TransportMessage, SocketTransport, TransportMessage>;
type Options = ConnectionOptions<TransportMessage, SocketTransport, TransportMessage>;

/**
 * A long run of calls or answers goes out in parts of this size, so that the peer works on one while the next is
 * made. Sent all at once, the two ends would take turns, and each would be idle half the time.
 */
const EARLY_FLUSH = 8 * 1024;

/** The options that make each connection of a server or a client a transport, which is its `data`. */
export function transportOptions(
  framing: Framing,
  onTransport: (transport: SocketTransport) => void,
  onError: (error: Error) => void,
): Options {
  return {
    ...linkHandlers((connection) => new SocketTransport(connection, framing), onTransport, onError),
    adapter: framing.adapterFor(false, 0),
    // A client such as netcat finishes sending long before its answer is ready.
    allowHalfOpen: true,
  };
}

/** Those of them that have nothing to do with framing. */
export function linkHandlers(
  wrap: (connection: RpcConnection) => SocketTransport,
  onTransport: (transport: SocketTransport) => void,
  onError: (error: Error) => void,
): Options {
  return {
    borrow: true,
    // Replies, cancellations and credits must always get through.
    pauseOnBackpressure: false,
    highWaterMark: HIGH_WATER_MARK,
    onOpen: (connection) => onTransport((connection.data = wrap(connection))),
    onMessage: ({ data }, message) => data.receiver?.onMessage(message),
    onDrain: ({ data }) => data.receiver?.onDrain(),
    onEnd: ({ data }) => data.receiver?.onEnd(),
    onClose: ({ data }, error) => data.receiver?.onClose(error),
    onError(error, connection) {
      if (connection !== undefined && isSkipped(error)) connection.data.onSkipped(error);
      else onError(error);
    },
  };
}

/** A transport over any of the toolkit's stream connections. */
export class SocketTransport extends FramedTransport implements Transport {
  receiver: TransportReceiver | undefined = undefined;
  protected readonly connection: RpcConnection;

  constructor(connection: RpcConnection, framing: Framing) {
    super(framing);
    this.connection = connection;
    connection.pause();
  }

  get remoteAddress(): SocketAddress {
    return this.connection.remoteAddress;
  }

  get tls(): TlsInfo | undefined {
    return this.connection.tls;
  }

  get bufferedBytes(): number {
    return this.connection.bufferedBytes;
  }

  start(receiver: TransportReceiver): void {
    const { connection } = this;
    this.receiver = receiver;
    connection.resume();
    if (!connection.isOpen) void connection.closed.then((error) => receiver.onClose(error));
  }

  send(message: TransportMessage): boolean {
    const { connection } = this;
    const before = connection.bufferedBytes;
    const hasRoom = connection.send(message);
    if (before < EARLY_FLUSH && connection.bufferedBytes >= EARLY_FLUSH) connection.flush();
    return hasRoom;
  }

  pause(): void {
    this.connection.pause();
  }

  resume(): void {
    this.connection.resume();
  }

  close(): void {
    void this.connection[Symbol.asyncDispose]();
  }

  destroy(): void {
    this.connection.destroy();
  }

  /** Whatever the adapter's options say, a link cannot go on without one of its messages. */
  onSkipped(error: SocketError): void {
    if (error.code === 'ERR_FRAME_TOO_LARGE') this.receiver?.onOversize();
    else this.connection.destroy(error);
  }

  protected onAdapterChange(): void {
    this.connection.setAdapter(this.adapter);
  }
}
