import type { DatagramOwner, DatagramSocket } from '../../engine/datagram/contract.js';
import { RouteTable } from '../../engine/datagram/route-table.js';
import type { Route } from '../../engine/datagram/route.js';
import { DatagramListener } from '../datagram-listener.js';
import type { DropTally } from '../drops.js';
import { Peer, type PeerHost } from './peer.js';

type Refusals = Pick<DropTally, 'refused'>;

export interface SwitchboardOwner {
  /** A stranger has sent a datagram. Before this returns, the peer needs an owner or is to be closed. */
  onAccept(peer: Peer): void;
  onError(error: Error): void;
  onClosed?(peer: Peer): void;
}

/** Gives each datagram to the peer that sent it, and makes a peer of each stranger. */
export class Switchboard extends DatagramListener implements PeerHost {
  readonly socket: DatagramSocket;
  private readonly drops: Refusals;
  private readonly owner: SwitchboardOwner;
  /** The peers that take datagrams. */
  private readonly peers = new RouteTable<Peer>();
  private readonly behind = new Set<Peer>();
  private openPeers = 0;

  static async open(
    openSocket: (owner: DatagramOwner) => Promise<DatagramSocket>,
    drops: Refusals,
    owner: SwitchboardOwner,
  ): Promise<Switchboard> {
    const socket = await openSocket({
      onDatagram: (bytes, start, end, route) => switchboard.onDatagram(bytes, start, end, route),
      onDrain: () => switchboard.onDrain(),
      onError: (error) => owner.onError(error),
    });
    const switchboard: Switchboard = new Switchboard(socket, drops, owner);
    return switchboard;
  }

  private constructor(socket: DatagramSocket, drops: Refusals, owner: SwitchboardOwner) {
    super();
    this.socket = socket;
    this.drops = drops;
    this.owner = owner;
  }

  protected get hasPeers(): boolean {
    return this.openPeers > 0;
  }

  /** It keeps the route. */
  addPeer(route: Route): Peer {
    const peer = new Peer(this, route);
    this.peers.add(route, peer);
    this.openPeers++;
    return peer;
  }

  // From the peers.

  onBehind(peer: Peer): void {
    this.behind.add(peer);
  }

  onDeaf(peer: Peer): void {
    this.peers.delete(peer.route);
  }

  onClosed(peer: Peer): void {
    this.behind.delete(peer);
    this.owner.onClosed?.(peer);
    this.openPeers--;
    this.closeIfUnused();
  }

  private onDatagram(bytes: Buffer, start: number, end: number, route: Route): void {
    const owner = (this.peers.get(route) ?? this.admit(route))?.owner;
    if (owner === undefined) this.drops.refused++;
    else owner.onData(bytes, start, end);
  }

  /** Returns nothing if the peer has been refused, or has been ended by its own `onOpen`. */
  private admit(route: Route): Peer | undefined {
    if (!this.isListening) return undefined;
    this.owner.onAccept(this.addPeer(route.copy()));
    return this.peers.get(route);
  }

  private onDrain(): void {
    const peers = [...this.behind];
    this.behind.clear();
    for (const peer of peers) peer.onDrain();
  }
}
