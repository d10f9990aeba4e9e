import { usageError } from '../../../adapters/errors.js';
import { invalidOption } from '../../../adapters/options.js';
import type { Engine, SocketAddress } from '../../engine/engine.js';
import { engine } from '../../engine/index.js';
import { nameOf } from '../../engine/settings.js';
import { formatAddress } from '../../engine/system-error.js';
import type { Target } from '../../socket/address.js';
import type { SocketError } from '../../socket/errors.js';
import { parseProxies, type ProxyOption } from '../../socket/proxy/tunnel/url.js';
import { Balancer, type Source } from './balancer.js';
import type { DatagramLink } from './datagram-link.js';
import { type Endpoint, parseTarget } from './endpoint.js';
import { HealthCheck } from './health-check.js';
import { Health } from './health.js';
import { expectedAddresses, forwardsToItself, leadsBack } from './loop.js';
import { Member, type TargetStats } from './member.js';
import { type NameOptions, Names } from './names.js';
import type { PoolOptions } from './options.js';
import { OwnAddresses } from './own-addresses.js';
import { type Policy, type Reaching, Selection } from './selection.js';

/** The most in a list, and the most that are remembered of those that a callback has chosen. */
const MOST_TARGETS = 1024;

interface PoolSettings extends PoolOptions, NameOptions {
  readonly ipv6Only?: boolean;
  readonly proxy?: ProxyOption;
}

export interface PoolOwner {
  /** Connects to a target as the rule does, and closes the connection. It gives up when the signal is aborted. */
  probe(target: Target, reach: Reaching, signal: AbortSignal): Promise<void>;
  /** Calls the user's hook, and reports it if that fails. */
  callOnHealth(hook: () => unknown): void;
}

/** The targets of one version of a rule. Until `start`, it changes nothing. */
export class Pool {
  private readonly names: Names;
  private readonly listen: Endpoint;
  private readonly settings: PoolSettings;
  private readonly policy: Policy;
  /** Empty if a callback chooses. */
  private readonly listed: readonly Member[];
  private readonly members: Map<string, Member>;
  private previous: Pool | undefined;
  private owner: PoolOwner | undefined = undefined;
  private own = new OwnAddresses([], false);
  private checks: HealthCheck[] = [];
  private Link: typeof DatagramLink | undefined = undefined;

  /** `target` is an address, an array of them, or a function, which is the caller's to call. */
  constructor(listen: Endpoint, target: unknown, settings: PoolSettings, previous?: Pool) {
    const isChosen = typeof target === 'function';
    if (isChosen && settings.healthCheck)
      throw invalidOption('forward', 'healthCheck needs a list of targets, not a function that chooses one');
    this.listen = listen;
    this.settings = { ...settings };
    this.previous = previous;
    this.listed = isChosen
      ? []
      : this.parse(target).map((each) => previous?.members.get(each.text) ?? new Member(each));
    this.members =
      isChosen && previous?.listed.length === 0
        ? previous.members
        : new Map(this.listed.map((member) => [member.endpoint.text, member]));
    this.names = new Names(settings, previous?.names);
    this.policy = {
      names: this.names,
      reaches: { stream: this.reachBy('stream'), udp: this.reachBy('udp') },
      balancer: new Balancer(settings.balance ?? (isChosen ? 'failover' : 'round-robin')),
      health: new Health(settings, (member, error) => this.announce(member, error)),
    };
  }

  /** The targets, unless a function chooses them. */
  get endpoints(): Endpoint[] {
    return this.listed.map(({ endpoint }) => endpoint);
  }

  /** Whether a target passes the test, or a function may yet choose one that does. */
  mayHave(test: (endpoint: Endpoint) => boolean): boolean {
    return this.listed.length === 0 || this.endpoints.some(test);
  }

  /** Loads what only UDP targets need. It comes before any `select`. */
  async load(): Promise<void> {
    if (this.mayHave(({ protocol }) => protocol === 'udp'))
      this.Link = (await import('./datagram-link.js')).DatagramLink;
  }

  /** Rejects if a target is the listener. Through a proxy, it is the proxy that must not be. */
  async checkLoop(bound?: readonly SocketAddress[]): Promise<void> {
    const { listen, names } = this;
    const { ipv6Only = false, proxy } = this.settings;
    const own = new OwnAddresses(bound ?? (await expectedAddresses(listen, ipv6Only)), ipv6Only);
    const proxies = parseProxies(proxy).map(({ via }): Endpoint => ({
      protocol: 'stream',
      first: via,
      size: 1,
      text: 'its proxy',
    }));
    const dialled = proxies.length > 0 ? proxies : this.endpoints;
    const loops = await Promise.all(
      dialled.map(async (each) => each.protocol === listen.protocol && leadsBack(each, own, names)),
    );
    if (loops.includes(true)) throw forwardsToItself(listen, dialled[loops.indexOf(true)].text);
  }

  /** Takes the place of the previous pool. */
  start(bound: readonly SocketAddress[], owner: PoolOwner): void {
    const { healthCheck = false, ipv6Only = false } = this.settings;
    this.previous?.stop();
    this.previous = undefined;
    this.owner = owner;
    this.own = new OwnAddresses(bound, ipv6Only);
    if (healthCheck === false) return;
    const options = healthCheck === true ? {} : healthCheck;
    const { health, reaches } = this.policy;
    this.checks = this.listed.map((member) => {
      const attempt = (signal: AbortSignal): Promise<void> =>
        owner.probe(member.endpoint.first, reaches.stream, signal);
      return new HealthCheck(member, health, attempt, options);
    });
  }

  /** Ends the health checks. Selections that are under way carry on. */
  stop(): void {
    for (const check of this.checks.splice(0)) check.stop();
  }

  /** `offset` is how far into its range the listening port is, and `chosen` is what a callback returned. */
  select(offset: number, source: Source, chosen?: unknown): Selection {
    const members =
      this.listed.length > 0 ? this.listed : this.parse(chosen).map((each) => this.remember(each));
    return new Selection(this.policy, members, offset, source);
  }

  stats(): TargetStats[] {
    return Array.from(this.members.values(), (member) => member.stats());
  }

  private reachBy(protocol: Endpoint['protocol']): Reaching {
    const connect: Engine['connect'] = (place, settings, settled) => {
      if (protocol === this.listen.protocol && this.own.has(place))
        throw forwardsToItself(this.listen, formatAddress(...nameOf(place)));
      return protocol === 'udp' && place.kind === 'ip'
        ? new (this.Link as typeof DatagramLink)(place, settings, settled)
        : engine.connect(place, settings, settled);
    };
    return { lookup: this.names.lookup(), transport: { connect } };
  }

  /** A target that is given twice counts once. */
  private parse(given: unknown): Endpoint[] {
    const addresses: unknown[] = Array.isArray(given) ? Array.from(given) : [given];
    if (addresses.length === 0 || addresses.length > MOST_TARGETS) {
      throw usageError(
        'ERR_INVALID_ADDRESS',
        `Cannot forward ${this.listen.text} to ${addresses.length} targets: give from 1 to ${MOST_TARGETS}.`,
      );
    }
    const endpoints = addresses.map((address) => parseTarget(address, this.listen));
    return [...new Map(endpoints.map((endpoint) => [endpoint.text, endpoint])).values()];
  }

  /** The one chosen longest ago makes room. */
  private remember(endpoint: Endpoint): Member {
    const { members } = this;
    const member = members.get(endpoint.text) ?? new Member(endpoint);
    members.delete(endpoint.text);
    if (members.size === MOST_TARGETS) members.delete(members.keys().next().value as string);
    members.set(endpoint.text, member);
    return member;
  }

  private announce({ endpoint, healthy }: Member, error: SocketError | undefined): void {
    this.owner?.callOnHealth(() => this.settings.onHealth?.(endpoint.text, healthy, error));
  }
}
