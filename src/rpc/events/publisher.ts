import {
  aFunction,
  anInteger,
  checkOptions,
  checkValue,
  invalidOption,
  type Rule,
} from '../../../adapters/options.js';
import { type Contract, type Route, routesOf } from '../contract/contract.js';
import { isRecord } from '../contract/schema.js';
import { invalidCall } from '../errors.js';
import type { Plugin, PluginHooks, PluginHost } from '../plugins/plugin.js';
import type { Link } from '../types.js';
import { type Runtime, webRuntime } from '../wire/runtime.js';
import { HIGH_WATER_MARK } from '../wire/send-limits.js';
import type { Broker } from './broker.js';
import { type Emitted, type EventName, eventsOf, refuseCollisions } from './catalog.js';
import { invalidDeclaration, notInContract } from './errors.js';
import { aGroup } from './groups.js';
import { type Parcel, Relay } from './relay.js';
import { Switchboard } from './switchboard.js';
import { type Filter, Topic } from './topic.js';

/** The options of `publisher`. */
export interface PublisherOptions<Api extends Contract = Contract, Session = unknown> {
  /**
   * For each event, a function that says whether a subscriber is to get this value. It cannot be async. Default: none.
   */
  filter?: {
    [Name in EventName<Api>]?: (value: Emitted<Api, Name>, link: Link<Api, 'server', Session>) => boolean;
  };
  /**
   * Gives the groups that a link is in by its session. It is asked once the link has one, and whenever that changes. It
   * cannot be async. Default: none.
   */
  groups?: (link: Link<Api, 'server', Session>) => Iterable<string> & object;
  /** Carries events to and from the publishers of other processes. Default: none. */
  broker?: Broker;
  /**
   * A link with this many bytes unsent misses events, and is told of a gap. It is at least 64 KiB. Default: 1 MiB, or a
   * quarter of `maxBufferedBytes` if that is less.
   */
  highWaterMark?: number;
  /** How many groups a link can join, and how many `groups` can give it, up to 16,777,215. Default: 1,024. */
  maxGroups?: number;
}

/** Some of a publisher's subscribers, or all. */
export interface Audience<Api extends Contract = Contract> {
  /** Sends an event to those that have subscribed to it, and returns to how many links of this process it went. */
  emit<Name extends EventName<Api>>(
    name: Name,
    ...value: undefined extends Emitted<Api, Name>
      ? [value?: Emitted<Api, Name>]
      : [value: Emitted<Api, Name>]
  ): number;
}

/** A link of any contract. */
type AnyLink = Pick<Link, 'closed' | 'destroy'>;

/** Emits a contract's events to the clients of each server that has it in `use`. */
export interface Publisher<Api extends Contract = Contract> extends Audience<Api>, Plugin, Disposable {
  /** These links, and the members of these groups in every process. Each gets an event once. */
  to(...targets: (string | AnyLink)[]): Audience<Api>;
  /** The link is in the group until it leaves, closes or loses its session. */
  join(link: AnyLink, group: string): void;
  /** Undoes `join`. */
  leave(link: AnyLink, group: string): void;
  /** Of this process: the subscriptions of all its links, and the groups that have a member. */
  stats(): { subscriptions: number; groups: number };
  /** Stops using the broker, which it does not close. Events still reach this process's subscribers. */
  close(): void;
}

const aLink: Rule = {
  expected: 'a link of a server',
  accepts: (value) => isRecord(value) && 'closed' in value && 'peer' in value,
};

const aBroker: Rule = {
  expected: 'an object with publish and subscribe',
  accepts: (value) =>
    isRecord(value) && aFunction.accepts(value.publish) && aFunction.accepts(value.subscribe),
};

/** Makes the plugin with which a server emits the contract's `events`. */
export function publisher<Api extends Contract, Session = unknown>(
  contract: Api,
  options: PublisherOptions<Api, Session> = {},
): Publisher<Api> {
  return new EventPublisher(webRuntime, contract, options as PublisherOptions) as Publisher<Api>;
}

export class EventPublisher implements Publisher {
  readonly #events: readonly Route[];
  readonly #topics = new Map<string, Topic>();
  readonly #switchboard: Switchboard;
  #relay: Relay | undefined;
  /** The latest server, whose `onError` hears of what belongs to no link. */
  #host: PluginHost | undefined;

  constructor(runtime: Runtime, contract: Contract, options: PublisherOptions) {
    const events = (this.#events = eventsOf('publisher', contract));
    const fields = Object.fromEntries(events.map(({ name }) => [name, aFunction]));
    checkOptions('publisher', options, {
      filter: { expected: 'an object of functions, by event', accepts: isRecord, fields },
      groups: aFunction,
      broker: aBroker,
      // A link says that it is behind, and when it has caught up, only from this size on.
      highWaterMark: anInteger(HIGH_WATER_MARK, 2 ** 31 - 1),
      maxGroups: anInteger(1, 2 ** 24 - 1),
    });
    const { filter, broker } = options;
    for (const route of events)
      this.#topics.set(route.name, new Topic(route, filter?.[route.name] as Filter | undefined));
    this.#switchboard = new Switchboard(this.#topics, { ...options });
    this.#relay =
      broker &&
      new Relay(broker, runtime, {
        onParcel: (parcel) => this.#onParcel(parcel),
        onGap: () => this.#onGap(),
        onError: (error) => this.#report(error),
      });
  }

  setup(host: PluginHost): PluginHooks {
    if (host.side !== 'server') throw invalidOption('dial', 'a publisher is for a server. Use subscriber()');
    // The server has checked that something enforces the roles of its own contract, and of no other.
    const served = new Map(routesOf(host.contract.events).map(({ name, definition }) => [name, definition]));
    for (const { name, definition } of this.#events)
      if (served.get(name) !== definition)
        throw invalidDeclaration('publisher', name, 'is not the one in the contract that is served');
    refuseCollisions('publisher', this.#events, host.contract);
    this.#host = host;
    return this.#switchboard.hooksFor(host);
  }

  emit(name: string, value?: object): number {
    const topic = this.#topicFor(name, value);
    this.#relay?.publish({ event: name, value });
    return topic.deliver(value);
  }

  to(...targets: (string | AnyLink)[]): Audience {
    for (const target of targets) checkValue('to', 'a target', target, isRecord(target) ? aLink : aGroup);
    const groups = targets.filter((target) => typeof target === 'string');
    const links = targets.filter((target) => typeof target !== 'string');
    return {
      emit: (name: string, value?: object) => {
        const topic = this.#topicFor(name, value);
        if (groups.length > 0) this.#relay?.publish({ event: name, value, groups });
        return topic.deliver(value, this.#switchboard.recipientsOf(groups, links));
      },
    };
  }

  join(link: AnyLink, group: string): void {
    checkValue('join', 'the link', link, aLink);
    checkValue('join', 'the group', group, aGroup);
    this.#switchboard.join(link, group);
  }

  leave(link: AnyLink, group: string): void {
    checkValue('leave', 'the link', link, aLink);
    checkValue('leave', 'the group', group, aGroup);
    this.#switchboard.leave(link, group);
  }

  stats(): { subscriptions: number; groups: number } {
    return this.#switchboard.stats();
  }

  close(): void {
    this.#relay?.close();
    this.#relay = undefined;
  }

  [Symbol.dispose](): void {
    this.close();
  }

  #topicFor(name: string, value: unknown): Topic {
    const topic = this.#topics.get(name);
    if (!topic) throw notInContract('emit', name);
    // The others would not be an object or an array once encoded, as JSON-RPC's params must be.
    const isParams =
      typeof value === 'object' && value !== null && !('toJSON' in value || ArrayBuffer.isView(value));
    if (value !== undefined && !isParams)
      throw invalidCall(name, 'the value must be an object or an array, with no toJSON of its own');
    return topic;
  }

  /** An event that this contract lacks is from another version of the service. */
  #onParcel({ event, value, groups }: Parcel): void {
    try {
      this.#topics.get(event)?.deliver(value, groups && this.#switchboard.recipientsOf(groups));
    } catch (error) {
      this.#report(error);
    }
  }

  #onGap(): void {
    for (const { name, subscribers } of this.#topics.values())
      for (const recipient of subscribers) recipient.miss(name);
  }

  #report(error: unknown): void {
    if (this.#host) this.#host.report(error);
    else console.error('RPC events failed:', error);
  }
}
