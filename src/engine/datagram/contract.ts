// What the UDP layer needs from below: datagram sockets, on numeric addresses.
//
// No method calls back before it has returned, and nothing calls back after `close`.
import type { Encoder, SocketAddress } from '../engine.js';
import type { Route } from './route.js';
import type { IpAndPort } from '../settings.js';

/** How much may wait for the kernel to take it, on each socket. A datagram counts as at least 1 KiB. */
export const MOST_QUEUED_BYTES = 4 * 1024 * 1024;
export const LEAST_QUEUED_SIZE = 1024;

export interface DatagramEngine {
  /** Opens a socket that exchanges datagrams with anyone. `::` serves IPv4 too. */
  bind(ip: string, port: number, owner: DatagramOwner, options?: DatagramOptions): Promise<DatagramSocket>;
  /** Opens a socket on a port of its own that has one peer, and hears of the ICMP errors about it. */
  connect(
    ip: string,
    port: number,
    owner: DatagramOwner,
    options?: ConnectedOptions,
  ): Promise<DatagramSocket>;
}

export interface DatagramOptions {
  /** Lets other sockets that say the same bind this port. Each gets a copy of what is multicast or broadcast. */
  readonly reuseAddress?: boolean;
  /** The sizes of the kernel's buffers, which it may lower to its own limits. */
  readonly receiveBufferSize?: number;
  readonly sendBufferSize?: number;
}

export interface ConnectedOptions extends DatagramOptions {
  /** The local end, of the same family as the remote one. */
  readonly from?: IpAndPort | undefined;
}

/** Nothing calls the owner until the promise of its socket has been resolved and its reactions have run. */
export interface DatagramOwner {
  /** One whole datagram, which may be empty. The bytes and the route are valid during the call only. */
  onDatagram(bytes: Buffer, start: number, end: number, route: Route): void;
  /** The send queue, which had something in it, is empty. */
  onDrain(): void;
  /**
   * The system refused a datagram or, on a connected socket, the network reported that one did not arrive
   * (`ECONNREFUSED`, mostly). The socket still works. Of errors that come together, only one may be told.
   */
  onError(error: Error): void;
}

export interface DatagramSocket {
  readonly localAddress: SocketAddress;
  /** The route to the peer of a connected socket, which is the only one that it can send by. */
  readonly route: Route | undefined;
  /** What is in the send queue: the datagrams that a flush found no room for in the kernel. */
  readonly bufferedBytes: number;
  /** Counts the datagrams that never left: the queue was full, the system refused them, or `close` came first. */
  readonly unsent: number;
  /** Counts those that the kernel dropped for want of room to receive them, or is 0 where it does not tell. */
  readonly overrun: number;

  /**
   * Copies a datagram for the next flush, which follows the batch being handled or else comes on the next tick.
   * It throws `ERR_DATAGRAM_TOO_LARGE` if UDP cannot carry that much. After `close` it does nothing.
   */
  sendBytes(route: Route, bytes: Uint8Array, start: number, end: number): void;
  /** The same for all that the encoder writes. Returns its size. If encoding throws, nothing is sent. */
  send<Sent>(route: Route, encoder: Encoder<Sent>, message: Sent): number;
  flush(): void;
  /** These two throw what the system refuses. */
  configure(setting: DatagramSetting, value: number): void;
  /** `via` is an IPv4 address of an interface, `::%zone`, or `''` to leave the choice to the system. */
  multicast(change: MulticastChange, group: string, via: string): void;
  /** At first it keeps the process alive. While datagrams are queued, it does so either way. */
  setReferenced(referenced: boolean): void;
  /** Flushes, and drops what is still queued. The port is free once it returns. */
  close(): void;
}

/** native/datagram-socket.h lists these in the same order. */
export const enum DatagramSetting {
  Broadcast,
  MulticastTtl,
  MulticastLoop,
}

/** native/datagram-socket.h lists these in the same order. */
export const enum MulticastChange {
  Join,
  Leave,
  /** Chooses the interface that multicast leaves by. It takes no group. */
  SendVia,
}
