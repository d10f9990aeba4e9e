// A WebSocket server on another server's port. That one accepts and parses, and this one takes the socket over.
import type { IncomingMessage, Server as NodeServer } from 'node:http';
import net from 'node:net';
import type { Duplex } from 'node:stream';
import type { Listener, Socket, SocketAddress } from '../../../engine/engine.js';
import { translateAddress } from '../../../engine/node/translate.js';
import { Connection } from '../../../socket/connection/connection.js';
import type { Entrance } from '../../../socket/opening/entrance.js';
import { HttpServer } from '../../http/server.js';
import { HttpSocket } from '../../http/socket.js';
import { WebSocketLayer } from '../layer.js';
import type { ReadRequest } from '../opening/request-reader.js';
import { adopt } from './foreign-socket.js';
import { refuse, route } from './router.js';

/** A server of `listenHttp`, of node:http or of node:https. */
export type HostServer = HttpServer | NodeServer;

/** A socket, and what its last owner had received and not used. */
interface Takeover {
  readonly socket: Socket;
  readonly unread: readonly Buffer[];
  readonly hasEnded: boolean;
  /** Frees the place that it still has among that one's connections. */
  readonly vacate?: () => void;
}

const requests = new WeakMap<Socket, IncomingMessage>();

export const parsedRequest: ReadRequest = ({ socket }) => {
  const request = requests.get(socket);
  requests.delete(socket);
  return Promise.resolve(request as IncomingMessage);
};

export function attach(host: HostServer, path: string | undefined, entrance: Entrance): Listener {
  const places = new WeakMap<Socket, Takeover['vacate']>();
  entrance.onGone = (socket) => places.get(socket instanceof WebSocketLayer ? socket.inner : socket)?.();
  const localAddress = host instanceof HttpServer ? host.address : liveAddress(host);
  const close = route(
    host instanceof HttpServer ? host.nodeServer : host,
    path,
    (request, stream, behind) => {
      const takeover = takeOver(stream, localAddress);
      if (takeover === undefined) return;
      const { socket } = takeover;
      requests.set(socket, request);
      places.set(socket, takeover.vacate);
      entrance.onAccept(socket);
      // Unless a limit has refused it, a handshake owns it now, and has yet to go past its first wait.
      const unread = Buffer.concat([behind, ...takeover.unread]);
      if (unread.length > 0) socket.owner?.onData(unread, 0, unread.length);
      if (takeover.hasEnded) socket.owner?.onEnd();
    },
  );
  return { localAddress, close, setReferenced: () => undefined };
}

/** Nothing, if it is closing already, or is no socket at all, as on Node 26 while a body is still to come. */
function takeOver(stream: Duplex, listening: SocketAddress): Takeover | undefined {
  if (stream.writable && stream instanceof HttpSocket) return takeConnection(stream);
  if (stream.writable && stream instanceof net.Socket)
    return { socket: adopt(stream, listening), unread: [], hasEnded: stream.readableEnded };
  if (stream.writable) refuse(stream, 400);
  else stream.destroy();
  return undefined;
}

function takeConnection(stream: HttpSocket): Takeover | undefined {
  const { connection, unread } = stream.release();
  const lifecycle = Connection.lifecycleOf(connection);
  if (!connection.isOpen) {
    lifecycle.abandon();
    return undefined;
  }
  const { socket } = lifecycle;
  const hasEnded = lifecycle.inbox.isOver;
  socket.owner = undefined;
  const { undelivered, vacate } = lifecycle.detach();
  return { socket, unread: [unread, undelivered], hasEnded, vacate };
}

/** A server of Node's may begin to listen later. */
function liveAddress(server: NodeServer): SocketAddress {
  function now(): SocketAddress {
    const address = server.address();
    if (typeof address !== 'string') return translateAddress(address?.address, address?.port);
    return { address, family: process.platform === 'win32' ? 'pipe' : 'unix', port: 0 };
  }
  return {
    get address() {
      return now().address;
    },
    get family() {
      return now().family;
    },
    get port() {
      return now().port;
    },
  };
}
