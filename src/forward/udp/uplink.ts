import { chunks } from '../../../adapters/chunks.js';
import { LARGEST_OVER_IPV4 } from '../../engine/datagram/size.js';
import type { Socket, SocketAddress } from '../../engine/engine.js';
import type { SocketError } from '../../socket/errors.js';
import { type Stall, StallWatch } from '../../socket/limits/stall-watch.js';
import { DatagramLink } from '../targets/datagram-link.js';
import type { Selection } from '../targets/selection.js';
import type { Backlog } from './backlog.js';
import type { DropCounts } from './drops.js';
import { receiver } from './receiver.js';

/** A UDP target that has neither answered nor refused in this long is taken to be there. */
const TRIAL_MS = 1000;

export interface UplinkOwner {
  onDatagram(datagram: Buffer): void;
  /** The target on trial is not there. The uplink waits to be given another. */
  onRefused(ip: string, error: SocketError): void;
  /** The target has finished or broken. */
  onEnd(error: SocketError | undefined): void;
}

/**
 * The side of a flow that faces its target. A UDP socket opens whether or not anyone is there, so such a target is
 * on trial at first: if it refuses, the next one is sent the same datagrams.
 */
export class Uplink {
  /** A timer would take a blocked event loop for a target that has not refused. */
  private static readonly noRefusal: Stall<Uplink> = {
    progress: () => 0,
    onTimeout: (uplink) => uplink.confirm(),
  };

  address: SocketAddress | undefined = undefined;
  private readonly selection: Selection;
  /** What has been sent on trial, or waits for the next target. */
  private readonly unconfirmed: Backlog;
  private readonly drops: DropCounts;
  private readonly owner: UplinkOwner;
  private socket: Socket | undefined = undefined;
  private trial: StallWatch<Uplink> | undefined = undefined;

  constructor(selection: Selection, unconfirmed: Backlog, drops: DropCounts, owner: UplinkOwner) {
    this.selection = selection;
    this.unconfirmed = unconfirmed;
    this.drops = drops;
    this.owner = owner;
  }

  attach(socket: Socket): void {
    const isUdp = socket instanceof DatagramLink;
    this.socket = socket;
    this.address = socket.remoteAddress;
    socket.owner = receiver(
      isUdp ? (datagram) => this.onDatagram(datagram) : (bytes) => this.onChunk(bytes),
      (error) => this.onEnd(socket, error),
    );
    if (isUdp) this.trial = new StallWatch<Uplink>(this, Uplink.noRefusal, TRIAL_MS).start();
    for (const datagram of this.unconfirmed.takeAll()) this.send(datagram);
  }

  send(datagram: Buffer): void {
    const { socket, drops } = this;
    if (socket === undefined) {
      if (!this.unconfirmed.add(datagram)) drops.overflow++;
      return;
    }
    if (this.trial !== undefined) this.unconfirmed.addSpare(datagram);
    if (socket instanceof DatagramLink) {
      if (!socket.sendDatagram(datagram)) drops.unsent++;
    } else if (this.hasRoom(socket)) socket.send(chunks, datagram);
    else drops.overflow++;
  }

  /** Brings the counts of the target and of the rule up to date. */
  count(sent: number, received: number): void {
    this.selection.count(sent, received);
    if (this.socket instanceof DatagramLink) this.socket.addDropsTo(this.drops);
  }

  close(isCutShort: boolean): void {
    this.closeSocket(isCutShort);
    if (this.trial !== undefined) this.confirm();
    this.drops.unsent += this.unconfirmed.takeAll().length;
  }

  private hasRoom(stream: Socket): boolean {
    const { limit } = this.unconfirmed;
    if (stream.bufferedBytes >= limit) stream.flush();
    return stream.bufferedBytes < limit;
  }

  private onDatagram(datagram: Buffer): void {
    if (this.trial !== undefined) this.confirm();
    this.owner.onDatagram(datagram);
  }

  private onChunk(bytes: Buffer): void {
    for (let at = 0; at < bytes.length; at += LARGEST_OVER_IPV4)
      this.owner.onDatagram(bytes.subarray(at, at + LARGEST_OVER_IPV4));
  }

  private onEnd(socket: Socket, error: SocketError | undefined): void {
    if (error !== undefined && this.trial !== undefined) {
      this.endTrial();
      this.closeSocket(true);
      this.owner.onRefused(socket.remoteAddress.address, error);
      return;
    }
    // The client's next datagram begins a new flow, which should go elsewhere.
    if (error !== undefined && socket instanceof DatagramLink) this.selection.failed(error);
    this.owner.onEnd(error);
  }

  private confirm(): void {
    this.endTrial();
    this.unconfirmed.takeAll();
    this.selection.connected();
  }

  private endTrial(): void {
    this.trial?.cancel();
    this.trial = undefined;
  }

  private closeSocket(isCutShort: boolean): void {
    const { socket } = this;
    this.socket = undefined;
    socket?.close(isCutShort);
    if (socket instanceof DatagramLink) socket.addDropsTo(this.drops);
  }
}
