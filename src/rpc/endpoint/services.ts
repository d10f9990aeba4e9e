import { show } from '../../../adapters/errors.js';
import {
  aDelay,
  aString,
  checkOptions,
  checkValue,
  invalidOption,
  type Rule,
} from '../../../adapters/options.js';
import { type Contract, type Group, type Route, routesOf } from '../contract/contract.js';
import { withServer } from '../discovery/discoverable.js';
import { aborted, CANCELLED } from '../errors.js';
import { Callee } from '../incoming/callee.js';
import { handlersOf } from '../incoming/handler.js';
import type { Call, Handlers, Names } from '../types.js';
import { type Chain, chainsOf, checkNames } from './middleware.js';
import { linkRules, type MiddlewareTable } from './options.js';
import { checkAccess, type PluggedEndpoint } from './plugged-endpoint.js';

/** What answers the methods of a service. `Api` is the contract of the server that it is added to. */
export interface ServiceOptions<Methods extends Group, Api extends Contract, Session, Scope> {
  /** A function for each of the service's methods, grouped as they are. */
  handlers: Handlers<Contract<Methods, Api['client'], Api['events']>, 'server', Session, Scope>;
  /** Runs inside the server's own middleware. Its names start within the service. Default: none. */
  middleware?: MiddlewareTable<Names<Methods>, Call<Api, 'server', Session, Scope>>;
}

export interface RemoveServiceOptions {
  /** For how many milliseconds its calls may go on before they are cancelled, from 0. Default: until they finish. */
  grace?: number;
}

interface Added {
  readonly routes: readonly Route[];
  readonly handlers: object;
  readonly chains: readonly Chain<Call>[];
}

const serviceRules = {
  handlers: linkRules.handlers,
  middleware: linkRules.middleware.fields?.incoming as Rule,
};

/** The top-level entries of a running server's contract, which can come and go. */
export class Services {
  private readonly endpoint: PluggedEndpoint;
  private readonly links: ReadonlySet<object>;
  private served: Group;

  constructor(endpoint: PluggedEndpoint, links: ReadonlySet<object>) {
    this.endpoint = endpoint;
    this.links = links;
    this.served = endpoint.contract.server;
  }

  add(name: string, methods: Group, options: { handlers: object; middleware?: object }): void {
    const caller = 'addService';
    checkValue(caller, 'the name', name, aString);
    checkOptions(caller, options, serviceRules);
    if (Object.hasOwn(this.served, name))
      throw invalidOption(caller, `${show(name)} is already served. Remove it first`);
    const middleware = options.middleware as MiddlewareTable<string, Call> | undefined;
    const routes = routesOf({ [name]: methods });
    const ownRoutes = routesOf(methods);
    this.endpoint.plugins.checkFree(caller, routes);
    checkAccess(caller, this.endpoint.plugins, routes);
    checkNames(caller, ownRoutes, middleware);
    const added = { routes, handlers: { [name]: options.handlers }, chains: chainsOf(ownRoutes, middleware) };
    this.serve(caller, { ...this.served, [name]: methods }, added);
  }

  remove(name: string, options: RemoveServiceOptions): Promise<void> {
    const caller = 'removeService';
    checkValue(caller, 'the name', name, aString);
    checkOptions(caller, options, { grace: aDelay });
    if (!Object.hasOwn(this.served, name)) throw invalidOption(caller, `${show(name)} is not served`);
    const { handlers } = this.endpoint;
    // A plugin's methods may share the first part of their names with it.
    const isRemoved = ({ path, answer }: Route) => path[0] === name && !answer;
    const routes = new Set([...handlers.values()].map(({ route }) => route).filter(isRemoved));
    this.serve(caller, Object.fromEntries(Object.entries(this.served).filter(([key]) => key !== name)));
    for (const route of routes) handlers.delete(route.name);
    const finishing = [...this.links].map((link) => finish(Callee.of(link), routes, options.grace));
    return Promise.all(finishing).then(() => undefined);
  }

  /** Installs the added handlers, and an `rpc.discover` that describes `served`. If it throws, nothing has changed. */
  private serve(caller: string, served: Group, added?: Added): void {
    const { blueprint, contract, handlers, plugins } = this.endpoint;
    const settings = { ...blueprint.settings, handlers: added?.handlers };
    const routes = [...(added?.routes ?? []), ...(withServer(contract, served).builtIns ?? [])];
    const chains = chainsOf(routes, settings.middleware?.incoming, plugins.incoming).map((outer, index) => [
      ...outer,
      ...(added?.chains[index] ?? []),
    ]);
    for (const [method, handler] of handlersOf(caller, routes, settings, true, chains))
      handlers.set(method, handler);
    this.served = served;
  }
}

/** Resolves once the calls that these routes have now have finished. They are cancelled after `grace`. */
async function finish(callee: Callee, routes: ReadonlySet<Route>, grace: number | undefined): Promise<void> {
  const { changed } = callee.channel;
  const calls = callee.unfinished.filter(({ route }) => routes.has(route));
  if (calls.length === 0) return;
  const time = { isUp: false };
  const cancel = () => {
    time.isUp = true;
    for (const call of calls) call.cancel(aborted(), CANCELLED);
    changed.ring();
  };
  const timer = grace === undefined ? undefined : setTimeout(cancel, grace);
  // One that is running at this moment may end without ever being held, and so without a ring.
  await Promise.resolve();
  for (const call of calls) while (call.stage !== 'over' && !time.isUp) await changed.wait();
  clearTimeout(timer);
}
