import type { Server as NodeServer } from 'node:http';
import { aSignal, checkOptions } from '../../../adapters/options.js';
import type { SocketAddress } from '../../engine/engine.js';
import { type Address, spellOut } from '../../socket/address.js';
import { aborted } from '../../socket/errors.js';
import type { HttpServer } from '../../web/http/server.js';
import type { Contract } from '../contract/contract.js';
import { isRecord } from '../contract/schema.js';
import { type LinkOptions, linkRules } from '../endpoint/options.js';
import { PluggedEndpoint } from '../endpoint/plugged-endpoint.js';
import type { RpcLink } from '../link/link.js';
import { aHeartbeat, type Heartbeating } from '../pool/heartbeat-options.js';
import { isAddress } from '../pool/plan.js';
import { serverPlugins } from '../pool/server-plugins.js';
import { type ServeWireOptions, serveWireRules } from '../wire/options.js';
import { wireAcceptor } from '../wire/serve-wire.js';
import { discard, isTransport, type Transport, type TransportListener } from '../wire/transport.js';
import type { Wire } from '../wire/wire.js';
import { framingFrom } from './framing/framing.js';
import { nodeRuntime } from './node-runtime.js';
import { listeningOf, type ServePlace } from './place.js';
import { RpcServer } from './server.js';
import { transportOptions } from './socket-transport.js';
import { notAPlace, type ServeSocketOptions, socketOptions, type Sockets, socketsFor } from './sockets.js';
import { isWebAddress, webUrl } from './web-address.js';
import type { ServeWebOptions } from './web-options.js';

type OwnOptions = ServeWireOptions &
  ServeSocketOptions &
  ServeWebOptions &
  Heartbeating & {
    /** Closes the server, as `close()` does. Default: none. */
    signal?: AbortSignal;
  };

/** The options of `serve`. Which of the transports' apply depends on the address. */
export type ServeOptions<
  Api extends Contract = Contract,
  Session = undefined,
  Scope = undefined,
> = LinkOptions<Api, 'server', Session, Scope> & OwnOptions;

const serveRules = { ...linkRules, ...serveWireRules, heartbeat: aHeartbeat, signal: aSignal };

/**
 * Serves a contract on any address that `listen` takes, or on a `kcp://`, `ws://`, `wss://`, `http://` or `https://` one,
 * with their options. It also serves WebSocket on an HTTP server, one client on a transport, or many on a listener.
 */
export async function serve<
  Place extends Address | NodeServer | HttpServer | Transport | TransportListener,
  Api extends Contract,
  Session = undefined,
  Scope = undefined,
>(
  place: Place,
  contract: Api,
  options: ServeOptions<NoInfer<Api>, Session, Scope>,
): Promise<
  Place extends Address
    ? RpcServer<Api, Session, SocketAddress, Scope>
    : RpcServer<Api, Session, undefined, Scope>
>;
export async function serve(place: unknown, contract: Contract, options: OwnOptions = {}): Promise<unknown> {
  const target = await placeOf(spellOut(place, 'listen'), contract, options);
  checkOptions('serve', options, { ...serveRules, ...target.rules });
  const endpoint = new PluggedEndpoint('serve', 'server', contract, options, serverPlugins(options));
  const wireOver = await wireAcceptor(options, nodeRuntime);
  const links = new Set<RpcLink>();
  let isAccepting = true;

  function open(wire: Wire): RpcLink | undefined {
    if (!isAccepting) return undefined;
    const link = endpoint.open(wire);
    links.add(link);
    void link.closed.then(() => links.delete(link));
    return link;
  }

  const listening = await target.listen({
    accept: (transport) => (isAccepting ? void open(wireOver(transport)) : discard(transport)),
    open,
    report: (error) => endpoint.report(error),
  });
  const stopAccepting = (timeout: number | undefined): void => {
    isAccepting = false;
    listening.stopAccepting?.(timeout);
  };
  const { signal } = options;
  const server = new RpcServer({ ...listening, stopAccepting }, links, signal, endpoint);
  if (!signal?.aborted) return server;
  await server.close();
  throw aborted(signal);
}

async function placeOf(place: unknown, contract: Contract, options: OwnOptions): Promise<ServePlace> {
  if (isWebAddress(place) || isHttpServer(place)) {
    const { webServePlace } = await import('./web-serve.js');
    return webServePlace(isHttpServer(place) ? place : webUrl(place), contract, options);
  }
  if (isAddress(place)) return socketPlace(await socketsFor(place), options);
  const listener = listenerOf(place);
  return {
    rules: {},
    async listen({ accept }) {
      await listener.listen(accept);
      return { close: () => listener.close() };
    },
  };
}

function isHttpServer(place: unknown): place is NodeServer | HttpServer {
  return isRecord(place) && ('nodeServer' in place || 'closeAllConnections' in place);
}

function listenerOf(place: unknown): TransportListener {
  if (isTransport(place)) return { listen: (accept) => accept(place), close: () => undefined };
  const { listen, close } = Object(place) as Record<string, unknown>;
  if (typeof listen === 'function' && typeof close === 'function') return place as TransportListener;
  throw notAPlace('serve', 'an HTTP server, a transport or a listener of them');
}

function socketPlace({ address, listen, listenRules }: Sockets, options: ServeSocketOptions): ServePlace {
  return {
    rules: listenRules,
    async listen({ accept, report }) {
      const server = await listen(address, {
        ...transportOptions(framingFrom(options), accept, report),
        ...socketOptions(options, listenRules),
      });
      return listeningOf(server, { timeout: 0 });
    },
  };
}
