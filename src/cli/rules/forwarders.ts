import { LONGEST_DELAY } from '../../../adapters/options.js';
import type { SocketAddress } from '../../engine/engine.js';
import { type Forwarder, startForwarder } from '../../forward/forwarder.js';
import type { ForwardOptions } from '../../forward/options.js';
import { checkRule } from '../../forward/rule.js';
import type { OpenListener } from '../../forward/service.js';
import { type Endpoint, parseEndpoint } from '../../forward/targets/endpoint.js';
import type { CloseOptions } from '../../socket/shutdown.js';
import { type Figures, figuresOf, NO_FIGURES, retired, type RuleFigures, sumRules } from './figures.js';
import type { Duty, Host } from './host.js';
import { asBound, mayClash, withoutTls } from './listening-side.js';
import type { Wiring } from './wiring.js';

/** A UDP client never says that it has finished, so at a stop it has time for one more answer and no longer. */
const UDP_GRACE_MS = 1000;
/** A rule that moves is retired and started again. Within this time it keeps its counts. */
const REMEMBER_MS = 10_000;

interface Running {
  name: string;
  isRetired: boolean;
  options: ForwardOptions;
  readonly listen: Endpoint;
  readonly forwarder: Forwarder;
}

/** Runs rules on this thread. */
export class Forwarders implements Host {
  private readonly wiring: Wiring;
  private readonly running = new Map<number, Running>();
  /** What the forwarders that have closed did, for as long as another has their name. */
  private readonly past = new Map<string, RuleFigures>();

  constructor(wiring: Wiring) {
    this.wiring = wiring;
  }

  async start(duty: Duty, openListener?: OpenListener): Promise<readonly SocketAddress[]> {
    const { listen: address, target, options } = this.wiring.argumentsFor(duty);
    const listen = parseEndpoint(address, 'listen');
    const rule = await checkRule(withoutTls(address), target, options);
    if (listen.protocol === 'udp') await this.vacate(listen);
    const forwarder = await startForwarder(rule, { openListener, watch: this.wiring.watchFor(listen) });
    this.running.set(duty.id, {
      name: duty.rule.name,
      isRetired: false,
      options,
      listen: asBound(listen, forwarder.addresses),
      forwarder,
    });
    return forwarder.addresses;
  }

  async update(duty: Duty): Promise<void> {
    const running = this.running.get(duty.id);
    if (running === undefined) return;
    const { target, options } = this.wiring.argumentsFor(duty);
    // An update keeps what it is not told of, where a setting that has left the file must go back to its default.
    const defaults = Object.fromEntries(Object.keys(running.options).map((name) => [name, undefined]));
    await running.forwarder.update(target, { ...defaults, ...options });
    running.options = options;
    running.name = duty.rule.name;
  }

  retire(id: number): void {
    const running = this.running.get(id);
    if (running === undefined) return;
    running.isRetired = true;
    void running.forwarder
      .close({ grace: LONGEST_DELAY })
      .then(() => setTimeout(() => this.forget(id, running), REMEMBER_MS).unref());
  }

  figures(): Promise<Figures> {
    return Promise.resolve(this.count());
  }

  count(): Figures {
    const sums = new Map<string, RuleFigures>();
    const shown = new Set<string>();
    for (const { name, isRetired, forwarder } of this.running.values()) {
      const own = figuresOf(forwarder.stats());
      sums.set(
        name,
        sumRules(sums.get(name) ?? this.past.get(name) ?? NO_FIGURES, isRetired ? retired(own) : own),
      );
      if (!isRetired || own.connections > 0) shown.add(name);
    }
    return new Map([...sums].filter(([name]) => shown.has(name)));
  }

  async close({ grace = 0, timeout }: CloseOptions): Promise<void> {
    await Promise.all(
      [...this.running.values()].map(({ listen, forwarder }) =>
        forwarder.close({
          grace: listen.protocol === 'udp' ? Math.min(grace, UDP_GRACE_MS) : grace,
          timeout,
        }),
      ),
    );
  }

  /** The clients of a retired UDP rule still use its socket, so they must go when another rule needs the port. */
  private async vacate(listen: Endpoint): Promise<void> {
    const holders = [...this.running.values()].filter(
      (each) => each.isRetired && mayClash(each.listen, listen),
    );
    await Promise.all(holders.map(({ forwarder }) => forwarder.close()));
  }

  private forget(id: number, { name, forwarder }: Running): void {
    this.running.delete(id);
    if ([...this.running.values()].some((other) => other.name === name))
      this.past.set(name, sumRules(this.past.get(name) ?? NO_FIGURES, retired(figuresOf(forwarder.stats()))));
    else this.past.delete(name);
  }
}
