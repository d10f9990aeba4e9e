import { datagramEngine } from '../../engine/datagram/index.js';
import type { SocketAddress } from '../../engine/engine.js';
import type { HostTarget } from '../../socket/address.js';
import type { SocketError } from '../../socket/errors.js';
import type { AdmissionOptions } from '../../socket/limits/options.js';
import { TokenBucket } from '../../socket/limits/token-bucket.js';
import { Entrance, type Venue } from '../../socket/opening/entrance.js';
import { Handshake } from '../../socket/opening/handshake.js';
import { resolve } from '../../socket/opening/resolve.js';
import type { Tally } from '../../socket/tally.js';
import { Complaints } from '../../udp/complaints.js';
import type { Peer } from '../../udp/connection/peer.js';
import { Switchboard } from '../../udp/connection/switchboard.js';
import type { Ledger } from '../ledger.js';
import type { Rule } from '../rule.js';
import type { Plugs, Service } from '../service.js';
import { Backlog } from './backlog.js';
import type { DropCounts, ForwarderDrops } from './drops.js';
import { Flow } from './flow.js';
import { receiver } from './receiver.js';
import type { Site } from './site.js';

/** Each flow takes a local port, and Windows and macOS have only 16,384 to give out. */
const DEFAULT_MAX_FLOWS = 10_000;
const NO_LAYERS = { secure: undefined };

/** A peer that `onAccept` is deciding about. */
interface Applicant {
  /** One that is checked under this rule must not reach the targets of the next. */
  readonly rule: Rule;
  /** What it has sent meanwhile. */
  readonly backlog: Backlog;
}

/** The sockets of a UDP rule. Each new sender that the rule lets in becomes a flow. */
export class UdpService implements Service, Venue, Site {
  readonly ledger: Ledger;
  readonly tally: Tally;
  readonly watch: Plugs['watch'];
  readonly drops: DropCounts = { refused: 0, throttled: 0, malformed: 0, overflow: 0, overrun: 0, unsent: 0 };
  readonly held = { bytes: 0 };
  readonly buckets: Site['buckets'] = { client: undefined, target: undefined };
  private readonly entrance: Entrance;
  private readonly switchboards: Switchboard[] = [];
  private readonly flows = new Map<Peer, Flow>();
  private readonly waiting = new Map<Peer, Applicant>();
  private readonly complaints = new Complaints({ onError: undefined });
  private rule: Rule;

  constructor(rule: Rule, ledger: Ledger, { watch }: Plugs) {
    this.rule = rule;
    this.ledger = ledger;
    this.tally = ledger.tally;
    this.watch = watch;
    this.entrance = ledger.opener = new Entrance(this, this.admission(), NO_LAYERS);
    this.limitBandwidth();
  }

  get addresses(): SocketAddress[] {
    return this.switchboards.map(({ localAddress }) => localAddress);
  }

  async open(): Promise<void> {
    const { listen, options } = this.rule;
    const first = listen.first as HostTarget;
    const { receiveBufferSize, sendBufferSize } = options;
    const [ip] = await resolve(first);
    for (let port = first.port; port < first.port + listen.size; port++) {
      const switchboard = await Switchboard.open(
        (owner) => datagramEngine.bind(ip, port, owner, { receiveBufferSize, sendBufferSize }),
        this.drops,
        {
          onAccept: (peer) => this.onAccept(peer),
          onClosed: (peer) => this.onClosed(peer),
          onError: (error) => this.shouldTell(error) && this.ledger.report(error),
        },
      );
      this.switchboards.push(switchboard);
    }
  }

  update(rule: Rule): void {
    this.rule = rule;
    this.entrance.reconfigure(this.admission(), NO_LAYERS, this.flows.keys());
    this.limitBandwidth();
  }

  stats(): { dropped: ForwarderDrops } {
    for (const flow of this.flows.values()) flow.count();
    const dropped = { ...this.drops };
    for (const { socket } of this.switchboards) {
      dropped.overrun += socket.overrun;
      dropped.unsent += socket.unsent;
    }
    return { dropped };
  }

  setReferenced(referenced: boolean): void {
    for (const switchboard of this.switchboards) switchboard.setReferenced(referenced);
  }

  stopAccepting(): void {
    for (const switchboard of this.switchboards) switchboard.close();
  }

  shouldTell(error: SocketError): boolean {
    return this.ledger.hooks.onError !== undefined || this.complaints.shouldTell(error);
  }

  // For the entrance.

  get size(): number {
    return this.flows.size;
  }

  get settings(): Venue['settings'] {
    return this.rule.entranceSettings;
  }

  admit(peer: Peer): void {
    const { first, size } = this.rule.listen;
    const flow = new Flow(peer, this.waiting.get(peer)?.rule ?? this.rule, this);
    this.flows.set(peer, flow);
    flow.start(size === 1 ? 0 : peer.localAddress.port - (first as HostTarget).port, this.stopWaiting(peer));
  }

  onLeft(): void {
    this.ledger.onLeft();
  }

  // From the sockets.

  private onAccept(peer: Peer): void {
    this.entrance.onAccept(peer);
    if (!(peer.owner instanceof Handshake)) return;
    // A handshake would join the datagrams into one stream.
    const backlog = new Backlog(this.held, this.rule.options.maxQueuedBytes);
    this.waiting.set(peer, { rule: this.rule, backlog });
    peer.owner = receiver((datagram) => backlog.add(datagram) || this.drops.overflow++);
  }

  private onClosed(peer: Peer): void {
    if (this.flows.delete(peer)) this.entrance.onClosed({ socket: peer });
    else this.drops.refused += this.stopWaiting(peer).length;
  }

  private stopWaiting(peer: Peer): Buffer[] {
    const datagrams = this.waiting.get(peer)?.backlog.takeAll() ?? [];
    this.waiting.delete(peer);
    return datagrams;
  }

  private limitBandwidth(): void {
    const { maxBandwidth = Infinity } = this.rule.options;
    for (const side of ['client', 'target'] as const) {
      if (maxBandwidth === this.buckets[side]?.perSecond) continue;
      this.buckets[side] = maxBandwidth === Infinity ? undefined : new TokenBucket(maxBandwidth);
    }
  }

  private admission(): AdmissionOptions {
    const { options } = this.rule;
    return { ...options, maxConnections: options.maxConnections ?? DEFAULT_MAX_FLOWS };
  }
}
