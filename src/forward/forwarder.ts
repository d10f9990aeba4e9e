import { addAbortListener } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import { checkOptions, invalidOption } from '../../adapters/options.js';
import type { SocketAddress } from '../engine/engine.js';
import type { Address } from '../socket/address.js';
import { aborted } from '../socket/errors.js';
import type { SentFor } from '../socket/options.js';
import { type CloseOptions, closeRules } from '../socket/shutdown.js';
import { listenerRules } from '../socket/socket-options.js';
import * as channels from './channels.js';
import type { ForwardedConnection } from './connection.js';
import { updateAfterClose } from './errors.js';
import { Ledger } from './ledger.js';
import type { RuleOptions } from './option-rules.js';
import type { ForwardOptions, ForwardTarget } from './options.js';
import { checkRule, makeRule, type Rule } from './rule.js';
import type { Plugs, Service } from './service.js';
import type { ForwarderStats } from './stats.js';
import { StreamService } from './stream/service.js';

/**
 * Listens at an address, and joins each client to a target. A bare port means loopback: to serve other machines,
 * name `0.0.0.0` or `[::]`.
 */
export async function forward<Message = Buffer, Sent = SentFor<Message>>(
  address: Address,
  target: ForwardTarget,
  options: ForwardOptions<Message, Sent> = {},
): Promise<Forwarder<Message, Sent>> {
  return startForwarder(await checkRule(address, target, options));
}

/** `forward` for a rule that has been checked, and with what only the command plugs in. */
export async function startForwarder<Message = Buffer, Sent = SentFor<Message>>(
  rule: Rule,
  plugs: Plugs = {},
): Promise<Forwarder<Message, Sent>> {
  const { signal } = rule.options;
  if (signal?.aborted) throw aborted(signal);
  const ledger = new Ledger(rule.options);
  const service: Service =
    rule.listen.protocol === 'udp'
      ? new (await import('./udp/service.js')).UdpService(rule, ledger, plugs)
      : new StreamService(rule, ledger, plugs);
  try {
    await service.open();
    // Only now is the port known, if the system chose it or it was inherited.
    await rule.pool.checkLoop(service.addresses);
    if (signal?.aborted) throw aborted(signal);
  } catch (error) {
    service.stopAccepting();
    await ledger.close({ timeout: 0 });
    throw error;
  }
  const forwarder = new Forwarder<Message, Sent>(rule, ledger, service);
  channels.forwarderListening.publish({ forwarder });
  return forwarder;
}

/** One rule at work: its listening sockets, its targets, and the connections between them. */
export class Forwarder<Message = Buffer, Sent = SentFor<Message>> {
  /** Where it listens, with the port that the system chose if 0 was asked for. Of a range, it is the first. */
  readonly address: SocketAddress;
  /** One for each port. */
  readonly addresses: readonly SocketAddress[];
  readonly #ledger: Ledger;
  readonly #service: Service;
  readonly #abortListener: Disposable | undefined;
  #rule: Rule;
  #updates: Promise<unknown> = Promise.resolve();
  #closed: Promise<void> | undefined;

  /** @internal */
  constructor(rule: Rule, ledger: Ledger, service: Service) {
    const { signal } = rule.options;
    this.addresses = service.addresses;
    [this.address] = service.addresses;
    this.#ledger = ledger;
    this.#service = service;
    this.#rule = rule;
    this.#abortListener = signal && addAbortListener(signal, () => void this.close());
    this.#startPool();
  }

  /** Iterates over its connections, each from when its client is let in until just before `onClose`. */
  *connections(): IterableIterator<ForwardedConnection> {
    for (const passage of this.#ledger.members.values()) yield passage.connection;
  }

  /** Counts what it has done since it was started. */
  stats(): ForwarderStats {
    const ofService = this.#service.stats();
    return { ...this.#ledger.stats(), ...ofService, targets: this.#rule.pool.stats() };
  }

  /**
   * Changes the target, and the options that are given, for new connections. Open ones carry on. An option that
   * is left out stays as it is, and one that is `undefined` goes back to its default. If it rejects, nothing has changed.
   */
  update(target: ForwardTarget, options: ForwardOptions<Message, Sent> = {}): Promise<void> {
    const given: unknown = options;
    const isObject = typeof given === 'object' && given !== null && !Array.isArray(given);
    // Updates take effect in the order in which they were asked for, however long each takes to check.
    const done = this.#updates.then(() =>
      this.#change(target, isObject ? { ...this.#rule.options, ...given } : given),
    );
    this.#updates = done.catch(() => undefined);
    return done;
  }

  /**
   * Takes no new clients, and lets the connections carry on for `grace`. Those still open then are reset. Resolves
   * once they have all closed. A hook may await it.
   */
  close(options: CloseOptions = {}): Promise<void> {
    checkOptions('close', options, closeRules);
    this.#service.stopAccepting();
    this.#rule.pool.stop();
    const emptied = this.#ledger.close(options);
    return (this.#closed ??= emptied.then(() => {
      this.#abortListener?.[Symbol.dispose]();
      channels.forwarderClosed.publish({ forwarder: this });
    }));
  }

  /** Closes it with no grace. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Makes listening keep the process alive, as it does at first. */
  ref(): this {
    this.#service.setReferenced(true);
    return this;
  }

  /** Lets the process exit while it listens. Each of its connections still keeps the process alive. */
  unref(): this {
    this.#service.setReferenced(false);
    return this;
  }

  async #change(target: ForwardTarget, given: unknown): Promise<void> {
    const { listen, options, pool } = this.#rule;
    const rule = await makeRule(listen, target, given, pool);
    checkFixed(options, rule.options);
    await rule.pool.checkLoop(this.addresses);
    if (this.#closed !== undefined) throw updateAfterClose();
    this.#rule = rule;
    this.#ledger.hooks = rule.options;
    this.#service.update(rule);
    this.#startPool();
  }

  #startPool(): void {
    const { pool, dialer } = this.#rule;
    pool.start(this.addresses, {
      probe: (target, reach, signal) => dialer.probe(target, reach, signal),
      callOnHealth: (hook) => this.#ledger.call('onHealth', undefined, hook),
    });
  }
}

/** Throws if an option differs that was used up in starting. */
function checkFixed(before: RuleOptions, after: RuleOptions): void {
  const differs = (name: string): boolean =>
    !isDeepStrictEqual(Reflect.get(before, name), Reflect.get(after, name));
  const name = before.signal === after.signal ? Object.keys(listenerRules).find(differs) : 'signal';
  if (name === undefined) return;
  throw invalidOption('update', `${name} cannot change while it listens. Start a new forwarder for that`);
}
