import type { IncomingMessage, Server } from 'node:http';
import type { Duplex } from 'node:stream';
import { show, usageError } from '../../../../adapters/errors.js';
import { asksForWebSocket, targetOf } from '../opening/accept.js';
import { formatRefusal } from '../opening/headers.js';

export type OnUpgrade = (request: IncomingMessage, stream: Duplex, behind: Buffer) => void;

const routers = new WeakMap<Server, Router>();

/** Has the requests for a WebSocket at a path, or at any other, go to `onUpgrade`. Returns how to undo that. */
export function route(server: Server, path: string | undefined, onUpgrade: OnUpgrade): () => void {
  const router = routers.get(server) ?? new Router(server);
  routers.set(server, router);
  return router.add(path, onUpgrade);
}

export function refuse(stream: Duplex, status: number): void {
  stream.on('error', () => stream.destroy());
  stream.end(formatRefusal(status), () => stream.destroy());
}

/** The one 'upgrade' listener for all the paths of a server, so that it knows when a request is nobody's. */
class Router {
  private readonly server: Server;
  private readonly routes = new Map<string | undefined, OnUpgrade>();

  constructor(server: Server) {
    this.server = server;
  }

  add(path: string | undefined, onUpgrade: OnUpgrade): () => void {
    const { server, routes } = this;
    if (routes.has(path)) {
      const where = path === undefined ? 'every path' : show(path);
      throw usageError(
        'EADDRINUSE',
        `This server has a WebSocket at ${where} already. Give each its own path.`,
      );
    }
    if (routes.size === 0) server.on('upgrade', this.dispatch);
    routes.set(path, onUpgrade);
    return () => {
      if (routes.get(path) !== onUpgrade) return;
      routes.delete(path);
      if (routes.size === 0) server.off('upgrade', this.dispatch);
    };
  }

  private readonly dispatch: OnUpgrade = (request, stream, behind) => {
    const isWebSocket = asksForWebSocket(request);
    const onUpgrade = isWebSocket && (this.routes.get(targetOf(request).path) ?? this.routes.get(undefined));
    if (onUpgrade) {
      onUpgrade(request, stream, behind);
    } else if (this.server.listenerCount('upgrade') === 1) {
      // Node has let go of the socket, so nothing else would ever close it.
      refuse(stream, isWebSocket ? 404 : 400);
    }
  };
}
