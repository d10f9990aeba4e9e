import { type DatagramSocket, LEAST_QUEUED_SIZE } from '../../engine/datagram/contract.js';
import type { Encoder, Socket, SocketAddress, SocketOwner } from '../../engine/engine.js';
import type { Route } from '../../engine/datagram/route.js';
import type { Alarm } from '../../socket/limits/timer-wheel.js';

/** What a peer tells the owner of its datagram socket. */
export interface PeerHost {
  readonly socket: DatagramSocket;
  /** Asks for a call of `onDrain`. */
  onBehind(peer: Peer): void;
  /** It takes no more datagrams. Called once. */
  onDeaf(peer: Peer): void;
  onClosed(peer: Peer): void;
  reference(change: 1 | -1): void;
}

const enum State {
  Open,
  /** It closes once its datagrams have left the send queue. */
  Ending,
  Closed,
}

/** One route of a datagram socket, in the shape that a connection takes a socket in. */
export class Peer implements Socket {
  owner: SocketOwner | undefined = undefined;
  bytesWritten = 0;
  expiry: Alarm | undefined = undefined;
  readonly route: Route;

  private readonly host: PeerHost;
  private readonly socket: DatagramSocket;
  private state = State.Open;
  private referenced = false;
  /** What it has sent since the send queue, which all the peers share, was last empty. */
  private behind = 0;

  constructor(host: PeerHost, route: Route) {
    this.route = route;
    this.host = host;
    this.socket = host.socket;
    this.setReferenced(true);
  }

  get localAddress(): SocketAddress {
    return this.route.localAddress(this.socket.localAddress);
  }

  get remoteAddress(): SocketAddress {
    return this.route.remoteAddress;
  }

  get bufferedBytes(): number {
    return this.behind === 0 ? 0 : Math.min(this.behind, this.socket.bufferedBytes);
  }

  unacknowledgedBytes(): number {
    return 0;
  }

  relabel(): void {
    // No proxy stands before a datagram.
  }

  setReading(): void {
    // The socket has other peers, and a sender cannot be made to wait. The inbox drops what it has no room for.
  }

  send<Sent>(encoder: Encoder<Sent>, message: Sent): void {
    const size = this.socket.send(this.route, encoder, message);
    this.bytesWritten += size;
    if (this.socket.bufferedBytes > 0) this.fallBehind(Math.max(size, LEAST_QUEUED_SIZE));
  }

  flush(): void {
    this.socket.flush();
    // Whose datagrams were left over is not known, so it waits for them all.
    if (this.behind === 0 && this.socket.bufferedBytes > 0) this.fallBehind(1);
  }

  setReferenced(referenced: boolean): void {
    if (referenced === this.referenced || this.state === State.Closed) return;
    this.referenced = referenced;
    this.host.reference(referenced ? 1 : -1);
  }

  /** UDP has no FIN to send or to wait for, so both directions end here. */
  shutdown(): void {
    if (this.state !== State.Open) return;
    this.state = State.Ending;
    this.host.onDeaf(this);
    // The replies of a whole batch still leave together.
    process.nextTick(() => {
      if (this.state === State.Closed) return;
      this.flush();
      if (this.behind === 0) this.finish();
    });
  }

  close(): void {
    if (this.state === State.Closed) return;
    if (this.state === State.Open) this.host.onDeaf(this);
    this.setReferenced(false);
    this.state = State.Closed;
    this.owner = undefined;
    this.behind = 0;
    this.expiry?.cancel();
    this.host.onClosed(this);
  }

  onDrain(): void {
    this.behind = 0;
    this.owner?.onSent();
    if (this.state === State.Ending) this.finish();
  }

  private fallBehind(size: number): void {
    if (this.state === State.Closed) return;
    if (this.behind === 0) this.host.onBehind(this);
    this.behind += size;
  }

  private finish(): void {
    this.owner?.onFinish();
    this.owner?.onEnd();
  }
}
