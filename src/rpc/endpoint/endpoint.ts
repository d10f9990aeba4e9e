import { checkContract, type Contract, type Route, routesOf } from '../contract/contract.js';
import { Callee } from '../incoming/callee.js';
import { type Handler, handlersOf } from '../incoming/handler.js';
import { Session } from '../incoming/session.js';
import { report } from '../link/channel.js';
import { type Blueprint, RpcLink } from '../link/link.js';
import type { Caller } from '../outgoing/caller.js';
import type { Invoke, PeerMethod } from '../outgoing/peer.js';
import { withMiddleware } from '../outgoing/with-middleware.js';
import type { Call, OutgoingCall, Side } from '../types.js';
import type { Wire } from '../wire/wire.js';
import { type Chain, chainsOf, checkNames } from './middleware.js';
import { type Settings, settingsOf } from './settings.js';

/** What an endpoint has beyond its contract's half and its options. */
export interface Additions {
  readonly routes?: readonly Route[];
  /** These go around the middleware in the options. */
  readonly incoming?: Chain<Call>;
  readonly outgoing?: Chain<OutgoingCall>;
  /** Has the last word on each call to the peer, after its middleware. */
  readonly guard?: (sender: Caller, route: Route, send: Invoke) => Invoke;
  readonly plug?: Blueprint['plug'];
}

/** One side of a contract, with its handlers and options: what makes a link of each wire. */
export class Endpoint {
  readonly blueprint: Blueprint;
  /** By method. All its links share them, so a change holds from the next message on. */
  readonly handlers: Map<string, Handler>;

  /** `options` have been checked by `linkRules`. `caller` is the function to name in errors. */
  constructor(caller: string, side: Side, contract: Contract, options: object, additions: Additions = {}) {
    checkContract(caller, contract);
    const settings = settingsOf(options);
    const isServer = side === 'server';
    const peerRoutes = routesOf(isServer ? contract.client : contract.server);
    const routes = [...routesOf(contract[side]), ...(additions.routes ?? [])];
    checkNames(caller, peerRoutes, settings.middleware?.outgoing);
    checkNames(caller, routes, settings.middleware?.incoming);
    const incoming = chainsOf(routes, settings.middleware?.incoming, additions.incoming);
    const outgoing = chainsOf(peerRoutes, settings.middleware?.outgoing, additions.outgoing);
    const handlers = (this.handlers = handlersOf(caller, routes, settings, isServer, incoming));
    this.blueprint = {
      side,
      settings,
      peerMethods: peerRoutes.map((route, index) => peerMethodOf(route, outgoing[index], additions.guard)),
      createCallee: (channel) => new Callee(channel, handlers),
      openSession: (callee, closing, create = settings.createSession) => new Session(callee, closing, create),
      plug: additions.plug,
    };
  }

  open(wire: Wire, createSession?: Settings['createSession'], sender?: unknown): RpcLink {
    return new RpcLink(this.blueprint, wire, createSession, sender);
  }

  /** Gives `onError` an error that belongs to no link. */
  report(error: unknown): void {
    report(this.blueprint.settings, error, {});
  }
}

function peerMethodOf(route: Route, chain: Chain<OutgoingCall>, guard: Additions['guard']): PeerMethod {
  if (chain.length === 0 && !guard) return { route };
  return {
    route,
    wrap(sender, send) {
      const last = guard?.(sender, route, send) ?? send;
      return chain.length > 0 ? withMiddleware(sender, route, chain, last) : last;
    },
  };
}
