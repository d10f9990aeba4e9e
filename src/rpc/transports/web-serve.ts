import type { Server as NodeServer } from 'node:http';
import { usageError } from '../../../adapters/errors.js';
import { aBoolean, invalidOption } from '../../../adapters/options.js';
import { listenerRules } from '../../socket/socket-options.js';
import { listenHttpRules } from '../../web/http/options.js';
import { type HttpServer, listenHttp } from '../../web/http/server.js';
import { listenWebSocketRules } from '../../web/websocket/options.js';
import { listenWebSocket } from '../../web/websocket/server.js';
import type { Contract } from '../contract/contract.js';
import { isRecord } from '../contract/schema.js';
import { answerer, httpRules } from '../http/answerer.js';
import type { ServeWireOptions } from '../wire/options.js';
import { NodeExchange } from './node-exchange.js';
import { nodeRuntime } from './node-runtime.js';
import { type Host, type Listening, listeningOf, type RuleSet, type ServePlace } from './place.js';
import { leftBy, socketOptions } from './sockets.js';
import { isWebSocket } from './web-address.js';
import { type ServeWebOptions, webRules } from './web-options.js';
import { webSocketOptions } from './websocket-transport.js';

type Options = ServeWebOptions & ServeWireOptions & { halfCloseTimeout?: number };

const webSocketRules = webRules(listenWebSocketRules);
const listenRules = webRules(listenHttpRules);
/** What is left to a WebSocket server when another owns the port. */
const attachedRules = leftBy(webSocketRules, [
  ...Object.keys(listenerRules),
  'tls',
  'proxyProtocol',
  'maxHeaderSize',
]);

export function webServePlace(
  place: URL | NodeServer | HttpServer,
  contract: Contract,
  options: Options,
): ServePlace {
  if (!(place instanceof URL) || isWebSocket(place))
    return { rules: webSocketRules, listen: (host) => serveWebSocket(place, options, webSocketRules, host) };
  return {
    rules: { ...listenRules, ...httpRules, webSocket: aBoolean, ...(options.webSocket && attachedRules) },
    listen: (host) => serveHttp(place, contract, options, host),
  };
}

async function serveWebSocket(
  place: URL | NodeServer | HttpServer,
  options: Options,
  rules: RuleSet,
  { accept, report }: Host,
): Promise<Listening> {
  const server = await listenWebSocket(place, {
    ...webSocketOptions(options, accept, report),
    ...socketOptions(options, rules),
    async onUpgrade(upgrade) {
      const verdict = await options.onUpgrade?.(upgrade);
      const answer = verdict === undefined || verdict === true ? {} : verdict;
      const { path, query, headers } = upgrade;
      return isRecord(answer) ? { ...answer, data: { path, query, headers } } : answer;
    },
  });
  const listening = listeningOf(server, { timeout: 0 });
  return place instanceof URL ? listening : { ...listening, address: undefined };
}

async function serveHttp(url: URL, contract: Contract, given: Options, host: Host): Promise<Listening> {
  if (given.compression === 'required')
    throw invalidOption('serve', "compression cannot be 'required' over HTTP, which has none");
  const options = { ...given, path: pathOf(url, given.path) };
  const answer = answerer(contract, options, nodeRuntime, host.open);
  const isSecure = url.protocol === 'https:';
  const server = await listenHttp(
    `${isSecure ? 'tls' : 'tcp'}://${url.hostname}:${url.port || (isSecure ? 443 : 80)}`,
    (req, res) => answer(new NodeExchange(req, res)),
    {
      ...socketOptions(options, listenRules),
      // The answerer has the limit, and refuses in a way that a page of another origin can read.
      maxBodySize: Infinity,
      // A link's may be 0, and a server's may not.
      halfCloseTimeout: options.halfCloseTimeout === 0 ? 1 : options.halfCloseTimeout,
      onError: host.report,
    },
  );
  // The last responses may still be on their way.
  const listening = listeningOf(server, { grace: 0 });
  if (!options.webSocket) return listening;
  try {
    // It closes with the server that it is attached to.
    const attached = await serveWebSocket(server, options, attachedRules, host);
    return { ...listening, stats: () => ({ ...server.stats(), webSocket: attached.stats?.() }) };
  } catch (error) {
    await server.close();
    throw error;
  }
}

function pathOf(
  { pathname, search, hash, username, password }: URL,
  option: string | undefined,
): string | undefined {
  if (search || hash || username || password)
    throw usageError('ERR_INVALID_ADDRESS', 'serve: give a host, a port and a path alone.');
  if (pathname === '/' || option === pathname) return option;
  if (option === undefined) return pathname;
  throw invalidOption('serve', 'path is for an address without one, and this URL has its own');
}
