import { invalidOption } from '../../../adapters/options.js';
import { invalidParams, toErrorObject } from '../errors.js';
import { ANY_SESSION } from '../plugins/guard.js';
import type { PluginHooks, PluginHost, PluginLink } from '../plugins/plugin.js';
import { cannotCarryEvents, noSuchEvent } from './errors.js';
import { BoundedGroups } from './groups.js';
import { REVOKED, SUBSCRIBE, UNSUBSCRIBE } from './protocol.js';
import { Recipient } from './recipient.js';
import type { Topic } from './topic.js';

export interface SwitchboardOptions {
  readonly groups?: (link: never) => Iterable<string>;
  readonly highWaterMark?: number;
  readonly maxGroups?: number;
}

const DEFAULT_HIGH_WATER_MARK = 1024 * 1024;
const DEFAULT_MAX_GROUPS = 1024;

/** How many more names a list may have than the contract has events, for a client with a later contract. */
const SPARE_NAMES = 1024;

/** Knows which links of a publisher's servers have subscribed to what, and are in which groups. */
export class Switchboard {
  private readonly topics: ReadonlyMap<string, Topic>;
  private readonly options: SwitchboardOptions;
  /** By the link that users know. */
  private readonly recipients = new Map<unknown, Recipient>();
  private readonly joined: BoundedGroups<Recipient>;
  /** Those from the `groups` option, which last only as long as the session. */
  private readonly assigned: BoundedGroups<Recipient>;
  /** The links for which that has been asked. Before then, a session may be half made. */
  private readonly grouped = new WeakSet<PluginLink>();
  /** Those that have lost their session, and have no other yet. */
  private readonly signedOut = new WeakSet<PluginLink>();

  constructor(topics: ReadonlyMap<string, Topic>, options: SwitchboardOptions) {
    this.topics = topics;
    this.options = options;
    const { maxGroups = DEFAULT_MAX_GROUPS } = options;
    this.joined = new BoundedGroups(maxGroups);
    this.assigned = new BoundedGroups(maxGroups);
  }

  hooksFor(host: PluginHost): PluginHooks {
    // Events must be dropped well before the link would refuse calls, or close.
    const { maxBufferedBytes = Infinity } = host.options as { maxBufferedBytes?: number };
    const { highWaterMark = Math.min(DEFAULT_HIGH_WATER_MARK, maxBufferedBytes / 4) } = this.options;
    return {
      // Each event has an access of its own.
      methods: {
        [SUBSCRIBE]: { access: 'public', handler: (names, _call, link) => this.subscribe(link, names) },
        [UNSUBSCRIBE]: { access: 'public', handler: (names, _call, link) => this.unsubscribe(link, names) },
      },
      onOpen: (link) => {
        if (link.canCall) this.recipients.set(link.link, new Recipient(link, highWaterMark));
      },
      onReady: (link) => this.assignFirstGroups(link),
      onSession: (link) => {
        try {
          this.onSession(link);
        } catch (error) {
          // Nothing says what it may still be sent.
          link.fail(error as Error);
          throw error;
        }
      },
      onClose: (link) => this.remove(link),
    };
  }

  /** Each once, however many of the groups it is in. */
  recipientsOf(groups: readonly string[], links: readonly unknown[] = []): Set<Recipient> {
    const found = new Set<Recipient>();
    for (const group of groups) {
      for (const member of this.joined.members(group)) found.add(member);
      for (const member of this.assigned.members(group)) found.add(member);
    }
    for (const link of links) {
      const recipient = this.recipients.get(link);
      if (recipient) found.add(recipient);
    }
    return found;
  }

  join(link: unknown, group: string): void {
    const recipient = this.recipients.get(link);
    if (recipient) this.joined.join(recipient, group);
  }

  leave(link: unknown, group: string): void {
    const recipient = this.recipients.get(link);
    if (recipient) this.joined.leave(recipient, group);
  }

  stats(): { subscriptions: number; groups: number } {
    let subscriptions = 0;
    for (const { subscribers } of this.topics.values()) subscriptions += subscribers.size;
    return { subscriptions, groups: new Set([...this.joined.names, ...this.assigned.names]).size };
  }

  /** All of them, or none. */
  private subscribe(link: PluginLink, names: unknown): void {
    if (!link.canCall) throw cannotCarryEvents();
    const topics = this.listOf(names).map((name) => {
      const topic = this.topics.get(name);
      if (!topic) throw noSuchEvent(name);
      const refusal = link.refusalOf(topic.access);
      if (refusal) throw refusal;
      return topic;
    });
    // The calls that waited for the session run before `onReady`, and may emit.
    this.assignFirstGroups(link);
    // Middleware may have held the call until after its link had closed.
    const recipient = this.recipients.get(link.link);
    if (recipient) for (const topic of topics) topic.subscribers.add(recipient);
  }

  private unsubscribe(link: PluginLink, names: unknown): void {
    const recipient = this.recipients.get(link.link);
    for (const name of this.listOf(names)) if (recipient) this.topics.get(name)?.remove(recipient);
  }

  private listOf(names: unknown): string[] {
    const most = this.topics.size + SPARE_NAMES;
    if (Array.isArray(names) && names.length <= most && names.every((name) => typeof name === 'string'))
      return names;
    throw invalidParams([{ message: `Expected an array of at most ${most} event names` }]);
  }

  private onSession(link: PluginLink): void {
    const recipient = this.recipients.get(link.link);
    if (!recipient) return;
    this.revokeRefused(recipient);
    if (link.refusalOf(ANY_SESSION)) {
      // The next session may be another user's.
      this.joined.leaveAll(recipient);
      this.signedOut.add(link);
      this.interrupt(recipient);
    } else if (this.signedOut.delete(link)) this.interrupt(recipient);
    if (this.grouped.has(link)) this.assignGroups(link);
  }

  /** Unrestricted events go on without a session, but for those that its groups or a filter would have let through. */
  private interrupt(recipient: Recipient): void {
    for (const { name, subscribers } of this.topics.values())
      if (subscribers.has(recipient)) recipient.miss(name);
  }

  private revokeRefused(recipient: Recipient): void {
    const { link } = recipient;
    for (const topic of this.topics.values()) {
      const refusal = topic.subscribers.has(recipient) && link.refusalOf(topic.access);
      if (!refusal) continue;
      topic.remove(recipient);
      recipient.tell(REVOKED, { event: topic.name, error: toErrorObject(refusal) });
    }
  }

  private assignFirstGroups(link: PluginLink): void {
    if (!this.grouped.has(link)) this.assignGroups(link);
  }

  private assignGroups(link: PluginLink): void {
    const { groups } = this.options;
    const recipient = this.recipients.get(link.link);
    if (!groups || !recipient) return;
    this.assigned.leaveAll(recipient);
    const names: unknown = link.refusalOf(ANY_SESSION) ? [] : groups(link.link as never);
    // A string would be taken for its characters.
    if (typeof names !== 'object' || names === null || !(Symbol.iterator in names))
      throw invalidOption('publisher', 'groups must return an array of names, and cannot be async');
    for (const name of names as Iterable<string>) this.assigned.join(recipient, name);
    this.grouped.add(link);
  }

  private remove({ link }: PluginLink): void {
    const recipient = this.recipients.get(link);
    if (!recipient) return;
    this.recipients.delete(link);
    this.joined.leaveAll(recipient);
    this.assigned.leaveAll(recipient);
    for (const topic of this.topics.values()) topic.remove(recipient);
  }
}
