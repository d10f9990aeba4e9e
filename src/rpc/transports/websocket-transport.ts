import { limitMessages, type WebSocketConnection } from '../../web/websocket/connection.js';
import { DEFAULT_MAX_MESSAGE_SIZE, type MessageLimits } from '../wire/options.js';
import type { LinkRequest } from '../wire/transport.js';
import { closeErrorOf } from './close-code.js';
import { framingFrom } from './framing/framing.js';
import { linkHandlers, type RpcConnection, SocketTransport } from './socket-transport.js';

const framing = framingFrom({});

/** JSON goes as text frames, and any other codec as binary ones. */
class WebSocketTransport extends SocketTransport {
  readonly protocol = 'websocket';
  readonly request: LinkRequest | undefined;
  private hasLimit = false;

  /** On a server, the connection comes with its upgrade request as its `data`. */
  constructor(connection: RpcConnection) {
    super(connection, framing);
    this.request = connection.data as unknown as LinkRequest | undefined;
  }

  override setMaxMessageSize(size: number): void {
    // The first is the one that the connection was opened with.
    if (this.hasLimit) limitMessages(this.connection, size);
    this.hasLimit = true;
  }

  override useBinary(): void {
    // A WebSocket has frames of its own, whatever the codec.
  }
}

/** The options that make each WebSocket of a server or a client a transport, which is its `data`. */
export function webSocketOptions(
  { maxMessageSize = DEFAULT_MAX_MESSAGE_SIZE }: MessageLimits,
  onTransport: (transport: SocketTransport) => void,
  onError: (error: Error) => void,
): object {
  return {
    ...linkHandlers((connection) => new WebSocketTransport(connection), onTransport, onError),
    onEnd({ data: { receiver }, closeCode = 1005 }: WebSocketConnection<SocketTransport>) {
      const error = closeErrorOf(closeCode);
      if (error) receiver?.onClose(error);
      else receiver?.onEnd();
    },
    // The link has the exact limit. With compression, each message has one byte more.
    maxMessageSize: maxMessageSize + 1,
  };
}
