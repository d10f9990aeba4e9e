import { clock } from '../../engine/clock.js';
import { datagramEngine } from '../../engine/datagram/index.js';
import type { DatagramOptions, DatagramOwner, DatagramSocket } from '../../engine/datagram/contract.js';
import type { ListenerOwner } from '../../engine/engine.js';
import { RouteTable } from '../../engine/datagram/route-table.js';
import type { Route } from '../../engine/datagram/route.js';
import { DatagramListener } from '../datagram-listener.js';
import type { Drops } from '../drops.js';
import { Gate } from './opening/gate.js';
import type { Terms } from './protocol/conversation.js';
import type { Reserve } from './protocol/reserve.js';
import { conversationOf, isWellFormed } from './protocol/segment.js';
import type { KcpTuning } from './protocol/tuning.js';
import { type Carrier, KcpSocket } from './socket.js';

/** The datagrams that a KCP server has dropped. */
export interface KcpDrops extends Pick<Drops, 'overrun' | 'unsent'> {
  /** They were not whole KCP segments. */
  readonly malformed: number;
  /** They belonged to no open conversation and opened none, or made no sense in theirs. */
  readonly stray: number;
}

export interface ListenerSettings {
  readonly tuning: KcpTuning;
  readonly allowPlain: boolean;
  readonly reserve: Reserve;
  readonly buffers: DatagramOptions;
}

/** One datagram socket, and the conversations on it. */
export class KcpListener extends DatagramListener implements DatagramOwner {
  /** It is set before any datagram comes. */
  socket!: DatagramSocket;
  private readonly owner: ListenerOwner;
  private readonly tuning: KcpTuning;
  private readonly reserve: Reserve;
  private readonly gate: Gate;
  private readonly peers = new RouteTable<KcpSocket>();
  private malformed = 0;
  private stray = 0;

  static async open(
    ip: string,
    port: number,
    owner: ListenerOwner,
    settings: ListenerSettings,
  ): Promise<KcpListener> {
    const listener = new KcpListener(owner, settings);
    listener.socket = await datagramEngine.bind(ip, port, listener, settings.buffers);
    return listener;
  }

  private constructor(owner: ListenerOwner, { tuning, allowPlain, reserve }: ListenerSettings) {
    super();
    this.owner = owner;
    this.tuning = tuning;
    this.reserve = reserve;
    this.gate = new Gate(tuning.receiveWindow, allowPlain);
  }

  protected get hasPeers(): boolean {
    return this.peers.size > 0;
  }

  stats(): { dropped: KcpDrops } {
    const { overrun, unsent } = this.socket;
    return { dropped: { malformed: this.malformed, stray: this.stray, overrun, unsent } };
  }

  onDatagram(bytes: Buffer, start: number, end: number, route: Route): void {
    if (!isWellFormed(bytes, start, end)) {
      this.malformed++;
      return;
    }
    const id = conversationOf(bytes, start);
    const peer = this.peers.get(route);
    if (peer?.conversation.id !== id) this.onStranger(bytes.subarray(start, end), route, id);
    else if (!peer.receive(bytes, start, end)) this.stray++;
  }

  // A datagram that could not be sent is one more that was lost.

  onDrain(): void {}
  onError(): void {}

  private onStranger(datagram: Buffer, route: Route, id: number): void {
    const caller = nameOf(route, id);
    const verdict = this.gate.judge(caller, datagram, clock.lastTick, this.isListening);
    if (verdict.kind === 'proved') {
      const peer = this.accept(route.copy(), id, verdict.terms);
      for (const each of [...verdict.earlyData, datagram]) peer.receive(each, 0, each.length);
      return;
    }
    if (verdict.kind === 'stray') this.stray++;
    if (verdict.reply !== undefined) this.socket.sendBytes(route, verdict.reply, 0, verdict.reply.length);
  }

  private accept(route: Route, id: number, terms: Terms): KcpSocket {
    const former = this.peers.get(route);
    if (former !== undefined) {
      // Someone else has that port now.
      former.onPeerGone();
      this.forget(route, former);
    }
    const peer: KcpSocket = new KcpSocket(
      this.carrierFor(route, () => this.release(route, peer)),
      this.tuning,
      id,
    );
    this.peers.add(route, peer);
    peer.conversation.open(terms, clock.lastTick);
    this.owner.onAccept(peer);
    return peer;
  }

  private carrierFor(route: Route, release: () => void): Carrier {
    const { socket } = this;
    return {
      localAddress: route.localAddress(socket.localAddress),
      remoteAddress: route.remoteAddress,
      reserve: this.reserve,
      transmit: (bytes, size) => socket.sendBytes(route, bytes, 0, size),
      flush: () => socket.flush(),
      setReferenced: (referenced) => this.reference(referenced ? 1 : -1),
      release,
    };
  }

  private release(route: Route, peer: KcpSocket): void {
    if (this.peers.get(route) === peer) this.forget(route, peer);
    this.closeIfUnused();
  }

  private forget(route: Route, { conversation }: KcpSocket): void {
    this.peers.delete(route);
    this.gate.onClosed(nameOf(route, conversation.id), clock.lastTick);
  }
}

function nameOf(route: Route, id: number): string {
  const { remote0, remote1, remote2, remote3, port, zone, local0, local1, local2, local3 } = route;
  return [id, remote0, remote1, remote2, remote3, port, zone, local0, local1, local2, local3].join();
}
