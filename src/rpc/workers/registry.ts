import {
  aFunction,
  anInteger,
  aString,
  checkOptions,
  checkValue,
  invalidOption,
  type Rules,
} from '../../../adapters/options.js';
import { aDuration } from '../../socket/limits/rules.js';
import { checkContract, type Contract, type Route, routesOf } from '../contract/contract.js';
import { ANY_SESSION } from '../plugins/guard.js';
import { anAccess } from '../plugins/hook-rules.js';
import type { PluginHooks, PluginHost, PluginLink } from '../plugins/plugin.js';
import { cannotRegister } from './errors.js';
import type { Member } from './member.js';
import { parseClaim, REGISTER, UNREGISTER } from './protocol.js';
import { Roster } from './roster.js';
import { type Filter, Routing } from './routing.js';
import type { WorkerRegistry, WorkerRegistryOptions } from './types.js';

const CALLER = 'workerRegistry';

const registryRules: Rules<WorkerRegistryOptions> = {
  access: anAccess,
  allow: aFunction,
  maxWorkers: anInteger(1, 2 ** 24),
  probeTimeout: aDuration,
  onJoin: aFunction,
  onLeave: aFunction,
};

/** A plugin for `serve`: it keeps the clients that register as workers, and calls the contract's client half on them. */
export function workerRegistry<Api extends Contract, Session = unknown>(
  contract: Api,
  options?: WorkerRegistryOptions<NoInfer<Api>, Session>,
): WorkerRegistry<Api, Session>;
export function workerRegistry(contract: Contract, options: WorkerRegistryOptions = {}): unknown {
  checkContract(CALLER, contract);
  checkOptions(CALLER, options, registryRules);
  return new Registry(routesOf(contract.client), options);
}

class Registry {
  readonly #routes: readonly Route[];
  readonly #options: WorkerRegistryOptions;
  readonly #roster: Roster;
  readonly #routing: Routing;
  /** Several servers may share a registry, and each hears of the errors about its own links. */
  readonly #hosts = new WeakMap<PluginLink, PluginHost>();
  #leastBusyOfAll: object | undefined;

  constructor(routes: readonly Route[], options: WorkerRegistryOptions) {
    const { maxWorkers = 10_000, probeTimeout = 2000, onJoin, onLeave } = options;
    this.#routes = routes;
    this.#options = { ...options };
    this.#roster = new Roster({
      maxWorkers,
      probeTimeout,
      onJoin: (member) => void this.#tell(onJoin, member),
      onLeave: (member) => void this.#tell(onLeave, member),
    });
    this.#routing = new Routing(routes, this.#roster.members);
  }

  get size(): number {
    return this.#roster.members.size;
  }

  [Symbol.iterator](): IterableIterator<Member> {
    return this.#roster.members.values();
  }

  get(id: string): Member | undefined {
    return this.#roster.members.get(id);
  }

  byId(id: string): object {
    checkValue('byId', 'the id', id, aString);
    return this.#routing.byId(id);
  }

  leastBusy(filter?: Filter): object {
    if (filter === undefined) return (this.#leastBusyOfAll ??= this.#routing.leastBusy(undefined));
    checkValue('leastBusy', 'the filter', filter, aFunction);
    return this.#routing.leastBusy(filter);
  }

  all(filter?: Filter): object {
    if (filter !== undefined) checkValue('all', 'the filter', filter, aFunction);
    return this.#routing.all(filter);
  }

  setup(host: PluginHost): PluginHooks {
    this.#checkHost(host);
    const { access } = this.#options;
    const roster = this.#roster;
    const leave = (link: PluginLink) => roster.leave(link);
    return {
      methods: {
        [REGISTER]: {
          access,
          handler: (params, { signal }, link) => {
            const claim = parseClaim(params);
            if (!link.canCall) throw cannotRegister('it cannot be called');
            if (!this.#allows(claim.id, link)) throw cannotRegister('it may not have that id');
            this.#hosts.set(link, host);
            return roster.join(link, claim, signal);
          },
        },
      },
      controls: { [UNREGISTER]: (_params, link) => leave(link) },
      onSession: (link) => this.#review(link, access),
      onClosing: leave,
      onClose: leave,
    };
  }

  #checkHost({ side, contract }: PluginHost): void {
    if (side !== 'server') throw invalidOption(CALLER, 'it is for serve. A client uses worker()');
    const served = new Set(routesOf(contract.client).map(({ name }) => name));
    const missing = this.#routes.find(({ name }) => !served.has(name));
    if (missing) throw invalidOption(CALLER, `the server's contract has no client method ${missing.name}`);
  }

  #allows(id: string, { link }: PluginLink): boolean {
    const { allow } = this.#options;
    // An async function must not let everybody in.
    return !allow || (allow(id, link) as unknown) === true;
  }

  /** Closing is how a worker learns that it is one no longer. If it reconnects, it asks again. */
  #review(link: PluginLink, access = ANY_SESSION): void {
    const id = this.#roster.idOf(link);
    if (id === undefined) return;
    let mayStay = false;
    try {
      mayStay = !link.refusalOf(access) && this.#allows(id, link);
    } finally {
      if (!mayStay) void link.link.close();
    }
  }

  async #tell(listener: WorkerRegistryOptions['onJoin'], member: Member): Promise<void> {
    try {
      await listener?.(member);
    } catch (error) {
      this.#hosts.get(member.newest)?.report(error, member.newest);
    }
  }
}
