import { invalidOption } from '../../../adapters/options.js';
import { checkContract, type Contract, type Route, routesOf } from '../contract/contract.js';
import { fromErrorObject } from '../errors.js';
import { report } from '../link/channel.js';
import type { Caller } from '../outgoing/caller.js';
import { choosing } from '../outgoing/choosing.js';
import type { Invoke } from '../outgoing/peer.js';
import { ANY_SESSION } from '../plugins/guard.js';
import { PluggedLink } from '../plugins/plugged-link.js';
import type { Plugin } from '../plugins/plugin.js';
import { PluginSet } from '../plugins/plugin-set.js';
import type { Side } from '../types.js';
import { Endpoint } from './endpoint.js';
import { settingsOf } from './settings.js';

/** An endpoint that can have plugins, as every server's can. A page that uses none need not fetch their machinery. */
export class PluggedEndpoint extends Endpoint {
  readonly contract: Contract;
  readonly plugins: PluginSet;

  /** `implied` are the plugins that its other options stand for, which go before those in `use`. */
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
    const isServer = side === 'server';
    const builtIns = isServer ? (contract.builtIns ?? []) : [];
    const ownRoutes = [...routesOf(contract[side]), ...builtIns];
    plugins.checkFree(caller, ownRoutes);
    if (isServer) {
      const others = [contract.client, contract.events].flatMap((group) => routesOf(group));
      checkAccess(caller, plugins, [...ownRoutes, ...plugins.routes, ...others]);
    }
    super(caller, side, contract, options, {
      routes: [...builtIns, ...plugins.routes],
      incoming: plugins.incoming,
      outgoing: plugins.outgoing,
      guard: isServer && plugins.authorizes ? withAccess : undefined,
      plug: plugins.all.length > 0 ? (parts) => new PluggedLink(plugins, parts) : undefined,
    });
    this.contract = contract;
    this.plugins = plugins;
  }
}

/** With nothing to check them, a method that names roles would be open to all. */
export function checkAccess(caller: string, plugins: PluginSet, routes: readonly Route[]): void {
  const restricted = routes.find(({ definition }) => Array.isArray(definition.access));
  if (restricted && !plugins.authorizes)
    throw invalidOption(caller, `${restricted.name} is restricted, so use needs authentication()`);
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
