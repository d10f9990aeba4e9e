import type { Listener, ListenerOwner, Socket, SocketAddress } from '../../engine/engine.js';
import type { Side } from '../../engine/pair/index.js';
import { Budget } from '../../socket/limits/budget.js';
import { DEFAULT_MEMORY_BUDGET } from '../../socket/limits/options.js';
import { bind } from '../../socket/opening/bind.js';
import { Entrance, type Venue } from '../../socket/opening/entrance.js';
import { Handshake } from '../../socket/opening/handshake.js';
import type { Tally } from '../../socket/tally.js';
import type { Ledger } from '../ledger.js';
import type { Rule } from '../rule.js';
import type { OpenListener, Plugs, Service } from '../service.js';
import { listeningTargetAt } from '../targets/endpoint.js';
import { SharedBandwidth } from './bandwidth.js';
import { type Site, StreamPassage } from './passage.js';

/** A rule whose clients come over TCP, a Unix socket or a pipe. All its ports share one entrance, and so its caps. */
export class StreamService implements Service, Venue, Site {
  readonly ledger: Ledger;
  readonly tally: Tally;
  readonly watch: Plugs['watch'];
  readonly bandwidth: Readonly<Record<Side, SharedBandwidth>> = {
    client: new SharedBandwidth(),
    target: new SharedBandwidth(),
  };
  readonly budget = new Budget(DEFAULT_MEMORY_BUDGET);
  private rule: Rule;
  private readonly openListener: OpenListener;
  private readonly entrance: Entrance;
  private readonly listeners: Listener[] = [];
  /** For a range: how far into it the port is that a socket came to. A PROXY header may hide that. */
  private readonly offsets = new WeakMap<Socket, number>();
  /** A client that is checked under one rule must not reach the targets of the next. */
  private readonly earlierRules = new WeakMap<Handshake, Rule>();

  constructor(rule: Rule, ledger: Ledger, { openListener, watch }: Plugs) {
    this.ledger = ledger;
    this.tally = ledger.tally;
    this.watch = watch;
    this.rule = rule;
    this.openListener = openListener ?? ((target, owner) => bind(target, rule.options, owner));
    ledger.opener = this.entrance = new Entrance(this, rule.options, rule.layers);
    this.setSharedLimits();
  }

  get addresses(): SocketAddress[] {
    return this.listeners.map(({ localAddress }) => localAddress);
  }

  async open(): Promise<void> {
    const { listeners, rule } = this;
    for (let offset = 0; offset < rule.listen.size; offset++) {
      const target = listeningTargetAt(rule.listen, offset, listeners.at(0)?.localAddress);
      listeners.push(await this.openListener(target, this.ownerAt(offset)));
    }
  }

  update(rule: Rule): void {
    const { earlierRules } = this;
    for (const handshake of this.entrance.handshakes)
      if (!earlierRules.has(handshake)) earlierRules.set(handshake, this.rule);
    this.rule = rule;
    const admitted = Array.from(this.passages, ({ socket }) => socket);
    this.entrance.reconfigure(rule.options, rule.layers, admitted);
    this.setSharedLimits();
  }

  stats(): object {
    for (const passage of this.passages) passage.count();
    return {};
  }

  setReferenced(referenced: boolean): void {
    for (const listener of this.listeners) listener.setReferenced(referenced);
  }

  stopAccepting(): void {
    for (const listener of this.listeners) listener.close();
  }

  // For the entrance.

  get size(): number {
    return this.ledger.size;
  }

  get settings(): Venue['settings'] {
    return this.rule.entranceSettings;
  }

  admit(socket: Socket, handshake = new Handshake(socket)): void {
    const rule = this.earlierRules.get(handshake) ?? this.rule;
    const offset = rule.listen.size === 1 ? 0 : this.offsets.get(handshake.innermost);
    const passage = new StreamPassage(this, rule, handshake);
    this.ledger.add(passage);
    passage.start(offset ?? 0);
  }

  onLeft(): void {
    this.ledger.onLeft();
  }

  // For the passages.

  onClosed(passage: StreamPassage, error: Error | undefined): void {
    this.entrance.onClosed(passage);
    this.ledger.remove(passage, error);
  }

  private get passages(): Iterable<StreamPassage> {
    return this.ledger.members.values() as Iterable<StreamPassage>;
  }

  private ownerAt(offset: number): ListenerOwner {
    const { entrance } = this;
    if (offset === 0) return entrance;
    return {
      onAccept: (socket) => {
        this.offsets.set(socket, offset);
        entrance.onAccept(socket);
      },
      onError: (error) => entrance.onError(error),
    };
  }

  private setSharedLimits(): void {
    const { maxBandwidth = Infinity, memoryBudget = DEFAULT_MEMORY_BUDGET } = this.rule.options;
    this.budget.limit = memoryBudget;
    this.bandwidth.client.setRate(maxBandwidth);
    this.bandwidth.target.setRate(maxBandwidth);
  }
}
