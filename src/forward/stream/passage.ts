import type { Socket, SocketAddress } from '../../engine/engine.js';
import { type Failure, type Pair, pair, type PairOwner, type Side } from '../../engine/pair/index.js';
import { EXCUSED, StallWatch } from '../../socket/limits/stall-watch.js';
import type { Alarm } from '../../socket/limits/timer-wheel.js';
import type { Handshake } from '../../socket/opening/handshake.js';
import { Passage } from '../connection.js';
import { cutByClose } from '../errors.js';
import type { Rule } from '../rule.js';
import { Search, type Seeker } from '../search.js';
import type { Plugs } from '../service.js';
import type { Selection } from '../targets/selection.js';
import type { Fittings, Supply } from './fittings.js';
import { halfClosed, idleness, type Watched } from './timeouts.js';

/** What the passages of one forwarder share. */
export interface Site extends Supply {
  readonly watch: Plugs['watch'];
  onClosed(passage: StreamPassage, error: Error | undefined): void;
}

/** One client of a stream rule: first in search of a target, then paired with it. */
export class StreamPassage extends Passage implements Seeker, PairOwner, Watched {
  /** The client's. */
  readonly socket: Socket;
  private readonly site: Site;
  private readonly rule: Rule;
  /** Until there is a pair, this holds what the client has sent, one read at most. */
  private waiting: Handshake | undefined = undefined;
  private search: Search | undefined = undefined;
  private selection: Selection | undefined = undefined;
  private targetSocket: Socket | undefined = undefined;
  private pair: Pair | undefined = undefined;
  private fittings: Fittings | undefined = undefined;
  private idleWatch: Alarm | undefined = undefined;
  private halfCloseWatch: Alarm | undefined = undefined;

  constructor(site: Site, rule: Rule, client: Handshake) {
    super();
    this.socket = client.socket;
    this.site = site;
    this.rule = rule;
    this.waiting = client;
  }

  get clientAddress(): SocketAddress {
    return this.socket.remoteAddress;
  }

  get listenerAddress(): SocketAddress {
    return this.socket.localAddress;
  }

  get targetAddress(): SocketAddress | undefined {
    return this.targetSocket?.remoteAddress;
  }

  get bytesFromClient(): number {
    return this.fittings?.filters.client?.bytesReceived ?? this.pair?.bytesFrom('client') ?? 0;
  }

  get bytesFromTarget(): number {
    return this.fittings?.filters.target?.bytesReceived ?? this.pair?.bytesFrom('target') ?? 0;
  }

  start(offset: number): void {
    (this.search = new Search(this.rule, this, this.socket)).start(offset, this.site.ledger);
  }

  /** Brings its target's byte counts up to date. */
  count(): void {
    this.selection?.count(this.pair?.bytesFrom('client') ?? 0, this.bytesFromTarget);
  }

  /** A quiet connection may be waiting for an answer, or for the rest of one. FIN would make that look whole. */
  abandon(): void {
    this.destroy(cutByClose());
  }

  /** Even a client that has sent nothing is reset, since FIN would pass for an empty answer. */
  destroy(error?: Error): void {
    if (this.closedAt !== undefined) return;
    this.search?.stop();
    if (this.pair === undefined) this.socket.close(true);
    else this.pair.close();
    this.finish(error);
  }

  // From the search.

  onFound(target: Handshake, selection: Selection): void {
    const { site, rule } = this;
    const { watch, ledger } = site;
    const { idleTimeout = Infinity } = rule.options;
    const client = this.waiting as Handshake;
    const fittings = (this.fittings = rule.fit?.(site));
    this.search = this.waiting = undefined;
    this.selection = selection;
    this.targetSocket = target.socket;
    try {
      fittings?.makeFilters({ client, target }, this);
    } catch (thrown) {
      target.socket.close(true);
      this.destroy(ledger.reportFailure('createDecoder', thrown, this));
      return;
    }
    const settings = {
      allowance: fittings?.allowance ?? Infinity,
      watch: watch && ((from: Side, bytes: Buffer) => watch(this.connection, from, bytes)),
    };
    const { client: near = client.socket, target: far = target.socket } = fittings?.filters ?? {};
    this.pair = pair(near, far, settings, this);
    fittings?.fitValves(this.pair);
    if (idleTimeout !== Infinity)
      this.idleWatch = new StallWatch<Watched>(this, idleness, idleTimeout).start();
    ledger.announce(this);
    if (this.closedAt === undefined) client.handOver();
    if (this.closedAt === undefined) target.handOver();
  }

  // From the pair.

  onHalfClose(from: Side): void {
    const { halfCloseTimeout = 60_000 } = this.rule.options;
    this.endedBy ??= from;
    this.halfCloseWatch ??= new StallWatch<Watched>(this, halfClosed, halfCloseTimeout).start();
  }

  onSpent(from: Side): void {
    this.fittings?.valves[from]?.onSpent();
  }

  onClose(failure: Failure | undefined): void {
    this.endedBy ??= failure?.side;
    this.finish(failure?.error);
  }

  // From the timeouts.

  progress(): number {
    const { pair } = this;
    if (pair === undefined || this.fittings?.isThrottling) return EXCUSED;
    // Each term can only grow, so no movement hides another. A frame counts while it arrives, and if it is dropped.
    const passed = pair.bytesFrom('client') + pair.bytesFrom('target');
    const undelivered = pair.undeliveredFrom('client') + pair.undeliveredFrom('target');
    return this.bytesFromClient + this.bytesFromTarget + (passed - undelivered);
  }

  private finish(error: Error | undefined): void {
    this.idleWatch?.cancel();
    this.halfCloseWatch?.cancel();
    this.fittings?.close();
    this.count();
    this.selection?.release();
    this.search = this.waiting = undefined;
    this.site.onClosed(this, error);
  }
}
