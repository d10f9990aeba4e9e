import type { DatagramSocket } from '../engine/datagram/contract.js';
import type { Listener, SocketAddress } from '../engine/engine.js';

/**
 * A listener that shares its one socket with the peers that it has accepted. The socket closes when listening has
 * stopped and the last of them has gone, and keeps the process alive for as long as any of them wants that.
 */
export abstract class DatagramListener implements Listener {
  abstract readonly socket: DatagramSocket;
  protected isListening = true;
  private isReferenced = true;
  /** The listener's own, and those of its peers. */
  private references = 1;

  protected abstract get hasPeers(): boolean;

  get localAddress(): SocketAddress {
    return this.socket.localAddress;
  }

  setReferenced(referenced: boolean): void {
    if (!this.isListening || referenced === this.isReferenced) return;
    this.isReferenced = referenced;
    this.reference(referenced ? 1 : -1);
  }

  reference(change: 1 | -1): void {
    this.references += change;
    if (this.references === (change > 0 ? 1 : 0)) this.socket.setReferenced(change > 0);
  }

  /** Takes no new peers. */
  close(): void {
    this.setReferenced(false);
    this.isListening = false;
    this.closeIfUnused();
  }

  protected closeIfUnused(): void {
    if (!this.isListening && !this.hasPeers) this.socket.close();
  }
}
