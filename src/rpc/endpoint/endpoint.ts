import { invalidOption } from '../../../adapters/options.js';
import { checkContract, type Contract, type Route, routesOf } from '../contract/contract.js';
import { fromErrorObject } from '../errors.js';
import { Callee } from '../incoming/callee.js';
import { type Handler, handlersOf } from '../incoming/handler.js';
import { Session } from '../incoming/session.js';
import { report } from '../link/channel.js';
import { type Blueprint, RpcLink } from '../link/link.js';
import type { Caller } from '../outgoing/caller.js';
import { choosing } from '../outgoing/choosing.js';
import type { Invoke, PeerMethod } from '../outgoing/peer.js';
import { withMiddleware } from '../outgoing/with-middleware.js';
import { ANY_SESSION } from '../plugins/guard.js';
import { PluggedLink } from '../plugins/plugged-link.js';
import type { Plugin } from '../plugins/plugin.js';
import { PluginSet } from '../plugins/plugin-set.js';
import type { OutgoingCall, Side } from '../types.js';
import type { Wire } from '../wire/wire.js';
import { type Chain, chainsOf, checkNames } from './middleware.js';
import { type Settings, settingsOf } from './settings.js';

/** One side of a contract, with its handlers and options: what makes a link of each wire. */
export class Endpoint {
  readonly blueprint: Blueprint;
  readonly contract: Contract;
  readonly plugins: PluginSet;
  /** By method. All its links share them, so a change holds from the next message on. */
  readonly handlers: Map<string, Handler>;

  /**
   * `options` have been checked by `linkRules`. `caller` is the function to name in errors. `implied` are the plugins
   * that its other options stand for, which go before those in `use`.
   */
  constructor(
    caller: string,
    side: Side,
    contract: Contract,
    options: object,
    implied: readonly Plugin[] = [],
  ) {
    checkContract(caller, contract);
    const settings = settingsOf(options);
    const plugins = new PluginSet(caller, [...implied, ...(settings.use ?? [])], {
      side,
      contract,
      options: { ...options },
      report: (error, plugged) => report(settings, error, { link: plugged?.link }),
    });
    this.plugins = plugins;
    const isServer = side === 'server';
    const peerRoutes = routesOf(isServer ? contract.client : contract.server);
    const builtIns = isServer ? (contract.builtIns ?? []) : [];
    const ownRoutes = [...routesOf(contract[side]), ...builtIns];
    const routes = [...ownRoutes, ...plugins.routes];
    plugins.checkFree(caller, ownRoutes);
    checkNames(caller, peerRoutes, settings.middleware?.outgoing);
    checkNames(caller, routes, settings.middleware?.incoming);
    if (isServer) this.checkAccess(caller, [...routes, ...peerRoutes, ...routesOf(contract.events)]);
    const incoming = chainsOf(routes, settings.middleware?.incoming, plugins.incoming);
    const outgoing = chainsOf(peerRoutes, settings.middleware?.outgoing, plugins.outgoing);
    const handlers = (this.handlers = handlersOf(caller, routes, settings, isServer, incoming));
    const isGuarded = isServer && plugins.authorizes;
    const peerMethods = peerRoutes.map((route, index) => peerMethodOf(route, outgoing[index], isGuarded));
    this.contract = contract;
    this.blueprint = {
      side,
      settings,
      peerMethods,
      createCallee: (channel) => new Callee(channel, handlers),
      openSession: (callee, closing, create = settings.createSession) => new Session(callee, closing, create),
      plug: plugins.all.length > 0 ? (parts) => new PluggedLink(plugins, parts) : undefined,
    };
  }

  open(wire: Wire, createSession?: Settings['createSession'], sender?: unknown): RpcLink {
    return new RpcLink(this.blueprint, wire, createSession, sender);
  }

  /** Gives `onError` an error that belongs to no link. */
  report(error: unknown): void {
    report(this.blueprint.settings, error, {});
  }

  /** With nothing to check them, a method that names roles would be open to all. */
  checkAccess(caller: string, routes: readonly Route[]): void {
    const restricted = routes.find(({ definition }) => Array.isArray(definition.access));
    if (restricted && !this.plugins.authorizes)
      throw invalidOption(caller, `${restricted.name} is restricted, so use needs authentication()`);
  }
}

function peerMethodOf(route: Route, chain: Chain<OutgoingCall>, isGuarded: boolean): PeerMethod {
  if (chain.length === 0 && !isGuarded) return { route };
  return {
    route,
    wrap(sender, send) {
      const last = isGuarded ? withAccess(sender, route, send) : send;
      return chain.length > 0 ? withMiddleware(sender, route, chain, last) : last;
    },
  };
}

/** A server's calls go only to the clients that have the method's access. */
function withAccess({ channel }: Caller, route: Route, send: Invoke): Invoke {
  const access = route.definition.access ?? ANY_SESSION;
  return choosing(route, () => {
    const refusal = channel.plugins?.refusalOf(access);
    // It is about the client that was to be called, so a handler must not pass it to its own caller.
    return refusal ? fromErrorObject(refusal) : send;
  });
}
