import { Server as NetServer } from 'node:net';
import type { Bytes } from '../../../adapters/adapter.js';
import { checkOptions, invalidOption } from '../../../adapters/options.js';
import type { Listener } from '../../engine/engine.js';
import type { Address } from '../../socket/address.js';
import { bind } from '../../socket/opening/bind.js';
import type { Entrance } from '../../socket/opening/entrance.js';
import type { ListenOptions } from '../../socket/options.js';
import { serve, type Server } from '../../socket/server.js';
import type { CloseOptions } from '../../socket/shutdown.js';
import { listenerRules } from '../../socket/socket-options.js';
import { HttpServer } from '../http/server.js';
import { parseLocation, pathOf } from './address.js';
import { attach, type HostServer, parsedRequest } from './attach/listener.js';
import type { WebSocketConnection, WebSocketMessage } from './connection.js';
import { acceptStep } from './opening/accept.js';
import { type ReadRequest, requestReader } from './opening/request-reader.js';
import { type ListenWebSocketOptions, listenWebSocketRules } from './options.js';
import { WebSocketRoster } from './roster.js';

const CALLER = 'listenWebSocket';
/** What concerns the port, and all that comes before a request has been parsed. */
const HOST_OPTIONS = [...Object.keys(listenerRules), 'tls', 'proxyProtocol', 'maxHeaderSize'];

/** A Server whose connections speak WebSocket. */
export interface WebSocketServer<Data = unknown> extends Server<WebSocketMessage, Data, Bytes> {
  connections(group?: string): IterableIterator<WebSocketConnection<Data>>;
  find(id: number): WebSocketConnection<Data> | undefined;
}

/**
 * Starts a WebSocket server at an address, where a bare port means loopback. Or it shares the port of an HTTP
 * server: one of `listenHttp`, of node:http or of node:https.
 */
export async function listenWebSocket<Data = unknown>(
  place: Address | HostServer,
  options: ListenWebSocketOptions<Data> = {},
): Promise<WebSocketServer<Data>> {
  checkOptions(CALLER, options, listenWebSocketRules);
  const untyped = { ...options } as ListenWebSocketOptions;
  const isShared = place instanceof HttpServer || place instanceof NetServer;
  return (await (isShared ? shareWith(place, untyped) : listenAt(place, untyped))) as WebSocketServer<Data>;
}

function listenAt(address: Address, options: ListenWebSocketOptions): Promise<Server> {
  const location = parseLocation(address, 'listen');
  const { target } = location;
  if (target.kind === 'host' && target.secure && options.tls === undefined)
    throw invalidOption(CALLER, 'a wss:// address needs a certificate, as in tls: { key, cert }');
  const path = pathOf(CALLER, location, options.path);
  const roster = new WebSocketRoster(options, 'accepted');
  return start(roster, { ...options, path }, requestReader(options.maxHeaderSize), (entrance) =>
    bind(target, options, entrance),
  );
}

async function shareWith(host: HostServer, options: ListenWebSocketOptions): Promise<Server> {
  const misplaced = HOST_OPTIONS.find((name) => Reflect.get(options, name) !== undefined);
  if (misplaced !== undefined)
    throw invalidOption(CALLER, `on a shared port, ${misplaced} is for the HTTP server`);
  const roster = new WebSocketRoster(options, 'accepted');
  const server = await start(roster, options, parsedRequest, (entrance) =>
    Promise.resolve(attach(host, options.path, entrance)),
  );
  // Until its last connection has gone, a later `close` of the host may still shorten the wait.
  roster.onEmptied = followClose(host, (how) => server.close(how));
  return server;
}

/** Returns the undoing. A server of Node's tells of its close only once its upgraded sockets have gone too. */
function followClose(host: HostServer, close: (options?: CloseOptions) => Promise<void>): () => void {
  if (host instanceof HttpServer) return host.onClosing(close);
  const onClose = (): void => void close();
  host.once('close', onClose);
  return () => host.off('close', onClose);
}

function start(
  roster: WebSocketRoster,
  options: ListenWebSocketOptions,
  read: ReadRequest,
  openListener: (entrance: Entrance) => Promise<Listener>,
): Promise<Server> {
  return serve(options as ListenOptions, openListener, roster, acceptStep(roster, options, read));
}
