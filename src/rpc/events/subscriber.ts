import {
  aFunction,
  aSignal,
  checkOptions,
  checkValue,
  invalidOption,
  type Rules,
} from '../../../adapters/options.js';
import { aDuration } from '../../socket/limits/rules.js';
import type { Contract } from '../contract/contract.js';
import { isRecord } from '../contract/schema.js';
import { aCount } from '../endpoint/rules.js';
import { aborted, fromErrorObject, timedOut } from '../errors.js';
import type { Plugin, PluginHooks, PluginHost, PluginLink } from '../plugins/plugin.js';
import type { Control } from '../plugins/plugin-set.js';
import { unwatch, watch } from '../waiting/abort-listeners.js';
import { type EventName, eventsOf, type Heard, refuseCollisions } from './catalog.js';
import { notInContract } from './errors.js';
import { Feed } from './feed.js';
import { Intake } from './intake.js';
import { Interest } from './interest.js';
import { GAP, REVOKED, SUBSCRIBE } from './protocol.js';
import { Listener, type SubscribeOptions, type Subscription } from './subscription.js';

/** The options of `subscriber`. */
export interface SubscriberOptions {
  /** How many milliseconds `subscribe` waits for a link and for the server's answer. Default: 10,000. */
  timeout?: number;
  /** How many events may wait behind one whose schema is async. More are dropped, as a gap. Default: 1,024. */
  maxWaiting?: number;
}

/** Listens to a contract's events on the link that has it in `use`, and on whichever link takes that one's place. */
export interface Subscriber<Api extends Contract = Contract> extends Plugin {
  /**
   * Resolves once the server has agreed, and rejects if it refuses. Before the first link it resolves at once, and
   * `dial` waits for the server instead.
   */
  subscribe<Name extends EventName<Api>>(
    name: Name,
    listener: (value: Heard<Api, Name>) => unknown,
    options?: SubscribeOptions,
  ): Promise<Subscription>;
}

const subscriberRules: Rules<SubscriberOptions> = { timeout: aDuration, maxWaiting: aCount };
const subscribeRules: Rules<SubscribeOptions> = { onGap: aFunction, onError: aFunction, signal: aSignal };

/** Makes the plugin with which a client subscribes to the contract's `events`. */
export function subscriber<Api extends Contract>(
  contract: Api,
  options: SubscriberOptions = {},
): Subscriber<Api> {
  checkOptions('subscriber', options, subscriberRules);
  return new EventSubscriber(contract, options) as Subscriber<Api>;
}

class EventSubscriber implements Subscriber {
  readonly #interests = new Map<string, Interest>();
  readonly #intake: Intake;
  readonly #timeout: number;
  /** The links that could carry the events, the oldest first. */
  readonly #links = new Set<PluginLink>();
  /** The one that does. What comes on any other is ignored, so that nothing is heard twice. */
  #feed: Feed | undefined;
  #host: PluginHost | undefined;
  #hasHadLink = false;

  constructor(contract: Contract, { timeout = 10_000, maxWaiting = 1024 }: SubscriberOptions) {
    for (const route of eventsOf('subscriber', contract))
      this.#interests.set(route.name, new Interest(route));
    this.#intake = new Intake(maxWaiting);
    this.#timeout = timeout;
  }

  setup(host: PluginHost): PluginHooks {
    if (host.side !== 'client') throw invalidOption('serve', 'a subscriber is for a client. Use publisher()');
    const routes = [...this.#interests.values()].map(({ route }) => route);
    refuseCollisions('subscriber', routes, host.contract);
    this.#host = host;
    const controls: Record<string, Control> = {
      [GAP]: (names, link) => this.#onGap(names, link),
      [REVOKED]: (notice, link) => this.#onRevoked(notice, link),
    };
    for (const [name, interest] of this.#interests)
      controls[name] = (params, link) => this.#onEvent(interest, params, link);
    let isGone = false;
    return {
      controls,
      onReady: (link) => (isGone ? undefined : this.#add(link)),
      onClosing: (link) => {
        isGone = true;
        if (this.#links.size > 1) this.#feedOn(link)?.abandon();
        this.#remove(link);
      },
      onClose: (link) => this.#remove(link),
    };
  }

  async subscribe(
    name: string,
    listen: (value: unknown) => unknown,
    options: SubscribeOptions = {},
  ): Promise<Subscription> {
    const interest = this.#interests.get(name);
    if (!interest) throw notInContract('subscribe', name);
    checkValue('subscribe', 'the listener', listen, aFunction);
    checkOptions('subscribe', options, subscribeRules);
    const { signal } = options;
    if (signal?.aborted) throw aborted(signal.reason);

    const listener = new Listener(listen, { ...options }, (error) =>
      this.#host?.report(error, this.#feed?.link),
    );
    const watcher = {
      onAbort({ reason }: AbortSignal) {
        listener.pending?.reject(aborted(reason));
        void unsubscribe();
      },
    };
    const unsubscribe = async (): Promise<void> => {
      if (signal) unwatch(signal, watcher);
      interest.remove(listener);
      await this.#feed?.sync();
    };
    if (signal) watch(signal, watcher);
    interest.add(listener);
    if (this.#hasHadLink && !this.#feed?.has(name)) await this.#confirmation(name, listener, unsubscribe);
    return { unsubscribe, [Symbol.asyncDispose]: unsubscribe };
  }

  async #confirmation(name: string, listener: Listener, undo: () => Promise<void>): Promise<void> {
    const timer = setTimeout(
      () => listener.pending?.reject(timedOut(SUBSCRIBE, this.#timeout)),
      this.#timeout,
    );
    try {
      await new Promise<void>((resolve, reject) => {
        listener.pending = { resolve, reject };
        void this.#feed?.sync(name);
      });
    } catch (error) {
      void undo();
      throw error;
    } finally {
      clearTimeout(timer);
      listener.pending = undefined;
    }
  }

  #feedOn(link: PluginLink): Feed | undefined {
    return this.#feed?.link === link ? this.#feed : undefined;
  }

  #add(link: PluginLink): Promise<void> | undefined {
    this.#hasHadLink = true;
    this.#links.add(link);
    return this.#feed ? undefined : this.#moveTo(link);
  }

  #remove(link: PluginLink): void {
    this.#links.delete(link);
    const feed = this.#feedOn(link);
    if (!feed) return;
    feed.close();
    this.#feed = undefined;
    for (const interest of this.#interests.values()) interest.interrupt();
    const [next] = this.#links as Iterable<PluginLink | undefined>;
    if (next) void this.#moveTo(next);
  }

  #moveTo(link: PluginLink): Promise<void> {
    const interests = this.#interests;
    this.#feed = new Feed(link, {
      timeout: this.#timeout,
      wanted: () => [...interests].filter(([, { listeners }]) => listeners.length > 0).map(([name]) => name),
      onConfirmed: (name) => this.#onConfirmed(interests.get(name) as Interest),
      onRefused: (name, error) => interests.get(name)?.refuse(error),
    });
    return this.#feed.sync();
  }

  #onConfirmed(interest: Interest): void {
    for (const listener of interest.listeners) {
      listener.pending?.resolve();
      listener.pending = undefined;
    }
    const interrupted = [...interest.interrupted];
    interest.interrupted.clear();
    interest.isRefused = false;
    this.#intake.gap(interrupted);
  }

  #onEvent(interest: Interest, params: unknown, link: PluginLink): void {
    if (interest.listeners.length > 0 && this.#feedOn(link)?.admits(interest.route.name))
      this.#intake.event(interest, params);
  }

  #onGap(names: unknown, link: PluginLink): void {
    if (!this.#feedOn(link) || !Array.isArray(names)) return;
    for (const [name, interest] of this.#interests)
      if (names.includes(name)) this.#intake.gap(interest.listeners);
  }

  #onRevoked(notice: unknown, link: PluginLink): void {
    if (isRecord(notice) && typeof notice.event === 'string')
      this.#feedOn(link)?.onRevoked(notice.event, fromErrorObject(notice.error));
  }
}
