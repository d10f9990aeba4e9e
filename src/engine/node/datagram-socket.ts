import type dgram from 'node:dgram';
import { encodeFrame } from '../../../adapters/encode-frame.js';
import { clock } from '../clock.js';
import { checkDatagramSize } from '../datagram/size.js';
import {
  type DatagramOwner,
  DatagramSetting,
  type DatagramSocket,
  LEAST_QUEUED_SIZE,
  MOST_QUEUED_BYTES,
  MulticastChange,
} from '../datagram/contract.js';
import type { Encoder, SocketAddress } from '../engine.js';
import { Route } from '../datagram/route.js';
import { isRealNode } from '../runtime.js';
import { translateAddress, translateError } from './translate.js';

/** A datagram socket on node:dgram, which cannot tell what local address a datagram came to. */
export class NodeDatagramSocket implements DatagramSocket {
  readonly localAddress: SocketAddress;
  readonly route: Route | undefined;
  unsent = 0;
  readonly overrun = 0;

  private readonly socket: dgram.Socket;
  private readonly isIPv6: boolean;
  private owner: DatagramOwner | undefined;
  private wasBacklogged = false;
  /** The last sender's IP address and its route, which spare the parsing while one host is talking. */
  private lastIp = '';
  private lastRoute = new Route();

  constructor(socket: dgram.Socket, owner: DatagramOwner, route?: Route) {
    const { address, port } = socket.address();
    this.localAddress = translateAddress(address, port);
    this.route = route;
    this.socket = socket;
    this.isIPv6 = address.includes(':');
    this.owner = owner;
    socket.on('message', (bytes, sender) => this.onMessage(bytes, sender));
    socket.on('error', (error) => this.report(error, this.route?.remoteAddress ?? this.localAddress));
  }

  get bufferedBytes(): number {
    // Only Node has a queue. The other runtimes send at once, or fail.
    if (!isRealNode || this.owner === undefined) return 0;
    const count = this.socket.getSendQueueCount();
    return count === 0 ? 0 : Math.max(this.socket.getSendQueueSize(), count * LEAST_QUEUED_SIZE);
  }

  sendBytes(route: Route, bytes: Uint8Array, start: number, end: number): void {
    this.transmit(route, Buffer.from(bytes.subarray(start, end)));
  }

  send<Sent>(route: Route, encoder: Encoder<Sent>, message: Sent): number {
    const datagram = encodeFrame(encoder, message);
    this.transmit(route, datagram);
    return datagram.length;
  }

  flush(): void {
    // Each datagram has gone by itself.
  }

  configure(setting: DatagramSetting, value: number): void {
    const { socket } = this;
    if (setting === DatagramSetting.Broadcast) socket.setBroadcast(value !== 0);
    else if (setting === DatagramSetting.MulticastTtl) socket.setMulticastTTL(value);
    else socket.setMulticastLoopback(value !== 0);
  }

  multicast(change: MulticastChange, group: string, via: string): void {
    try {
      if (change === MulticastChange.Join) this.socket.addMembership(group, via || undefined);
      else if (change === MulticastChange.Leave) this.socket.dropMembership(group, via || undefined);
      else this.socket.setMulticastInterface(via);
    } catch (error) {
      const refusal = Object.assign(error as Error, { syscall: 'setsockopt' });
      throw translateError(refusal, group || via, this.localAddress.port);
    }
  }

  setReferenced(referenced: boolean): void {
    if (referenced) this.socket.ref();
    else this.socket.unref();
  }

  close(): void {
    if (this.owner === undefined) return;
    if (isRealNode) this.unsent += this.socket.getSendQueueCount();
    this.owner = undefined;
    this.socket.close();
  }

  private onMessage(bytes: Buffer, { address, port }: dgram.RemoteInfo): void {
    clock.tick();
    this.owner?.onDatagram(bytes, 0, bytes.length, this.route ?? this.routeFrom(address, port));
  }

  private routeFrom(ip: string, port: number): Route {
    if (ip !== this.lastIp) this.lastRoute = Route.to(ip, port);
    else if (port !== this.lastRoute.port) this.lastRoute = this.lastRoute.withPort(port);
    this.lastIp = ip;
    return this.lastRoute;
  }

  private transmit(route: Route, datagram: Buffer): void {
    checkDatagramSize(datagram.length, route);
    if (this.owner === undefined) return;
    // Port 0 can be a forged sender's, and node:dgram would throw.
    if (route.port === 0 || (this.wasBacklogged && this.bufferedBytes >= MOST_QUEUED_BYTES)) {
      this.unsent++;
      return;
    }
    const to = route.remoteAddress;
    const onSent = (error: Error | null): void => this.onSent(error, to);
    if (this.route !== undefined) this.socket.send(datagram, onSent);
    else
      this.socket.send(
        datagram,
        to.port,
        this.isIPv6 && route.isIPv4 ? `::ffff:${to.address}` : to.address,
        onSent,
      );
    this.wasBacklogged ||= this.bufferedBytes > 0;
  }

  private onSent(error: Error | null, to: SocketAddress): void {
    if (error && this.owner !== undefined) {
      this.unsent++;
      this.report(error, to);
    }
    if (!this.wasBacklogged || this.bufferedBytes > 0) return;
    this.wasBacklogged = false;
    this.owner?.onDrain();
  }

  private report(error: NodeJS.ErrnoException, { address, port }: SocketAddress): void {
    if (error.syscall?.startsWith('recv')) error.syscall = 'read';
    else error.syscall = 'write';
    this.owner?.onError(translateError(error, address, port));
  }
}
