import { addAbortListener } from 'node:events';
import { checkOptions, checkValue } from '../../../adapters/options.js';
import { datagramEngine } from '../../engine/datagram/index.js';
import {
  type DatagramOwner,
  DatagramSetting,
  type DatagramSocket,
  MulticastChange,
} from '../../engine/datagram/contract.js';
import type { SocketAddress } from '../../engine/engine.js';
import type { Address } from '../../socket/address.js';
import { Deferred } from '../../socket/deferred.js';
import { aborted } from '../../socket/errors.js';
import { resolve } from '../../socket/opening/resolve.js';
import type { SentFor } from '../../socket/options.js';
import { parseUdpAddress } from '../address.js';
import type { Drops } from '../drops.js';
import { socketClosed } from '../errors.js';
import { AddressBook, type Destination } from './address-book.js';
import { anInterface, checkGroup, findInterface } from './multicast.js';
import { type BoundOptions, boundRules } from './options.js';
import { Receiver } from './receiver.js';

/** How long `close` waits for the send queue. */
const LINGER_MS = 5000;

/** The options of `bindUdp`. */
export type BindUdpOptions<Message = Buffer, Sent = SentFor<Message>> = BoundOptions<
  Message,
  Sent,
  UdpSocket<NoInfer<Sent>>
>;

/** What a socket has counted since it was bound. */
export interface UdpSocketStats {
  readonly datagramsReceived: number;
  /** Those that `send` took, among them the ones that are counted as `unsent` later. */
  readonly datagramsSent: number;
  readonly bytesReceived: number;
  readonly bytesSent: number;
  readonly dropped: Drops;
}

/** Opens a socket that sends to and receives from anyone. A bare port means loopback. */
export async function bindUdp<Message = Buffer, Sent = SentFor<Message>>(
  address: Address,
  options: BindUdpOptions<Message, Sent> = {},
): Promise<UdpSocket<Sent>> {
  const target = parseUdpAddress(address, 'listen');
  checkOptions('bindUdp', options, boundRules);
  const untyped = { ...options } as BoundOptions<unknown, unknown, UdpSocket<Sent>>;
  const [ip] = await resolve(target);
  return UdpSocket.open((owner) => datagramEngine.bind(ip, target.port, owner, untyped), untyped);
}

/** A UDP socket with no connections. */
export class UdpSocket<Sent = SentFor<Buffer>> {
  /** Where it is bound, with the port that the system chose if 0 was asked for. */
  readonly address: SocketAddress;
  readonly #socket: DatagramSocket;
  readonly #book: AddressBook;
  readonly #receiver: Receiver<UdpSocket<Sent>>;
  readonly #abortListener: Disposable | undefined;
  #datagramsSent = 0;
  #bytesSent = 0;
  #owesDrain = false;
  #closed: Deferred<undefined> | undefined;
  #linger: NodeJS.Timeout | undefined;

  /** @internal */
  static async open<Sent>(
    bind: (owner: DatagramOwner) => Promise<DatagramSocket>,
    options: BoundOptions<unknown, unknown, UdpSocket<Sent>>,
  ): Promise<UdpSocket<Sent>> {
    const socket = await bind({
      onDatagram: (bytes, start, end, route) => receiver.receive(bytes, start, end, route),
      onDrain: () => opened.#onDrain(),
      onError: (error) => receiver.complain(error),
    });
    try {
      if (options.signal?.aborted) throw aborted(options.signal);
      configure(socket, options);
    } catch (error) {
      socket.close();
      throw error;
    }
    const opened: UdpSocket<Sent> = new UdpSocket(socket, options);
    const receiver: Receiver<UdpSocket<Sent>> = opened.#receiver;
    return opened;
  }

  private constructor(socket: DatagramSocket, options: BoundOptions<unknown, unknown, UdpSocket<Sent>>) {
    this.address = socket.localAddress;
    this.#socket = socket;
    this.#book = new AddressBook(this.address.family);
    this.#receiver = new Receiver<UdpSocket<Sent>>(this, this.#book, options);
    this.#abortListener = options.signal && addAbortListener(options.signal, () => void this.close());
  }

  /** What waits in the send queue, because the kernel had no room for it. */
  get bufferedBytes(): number {
    return this.#socket.bufferedBytes;
  }

  /**
   * Sends a message as one datagram, or throws if the adapter refuses it or it is too large. The caller may reuse
   * its buffer at once. Returns false if datagrams are queueing (`onDrain` follows) or the socket is closed.
   */
  send(message: Sent, to: Destination): boolean {
    if (this.#closed !== undefined) return false;
    const socket = this.#socket;
    const size = socket.send(this.#book.routeTo(to), this.#receiver.adapter, message);
    this.#bytesSent += size;
    this.#datagramsSent++;
    if (socket.bufferedBytes === 0) return true;
    this.#owesDrain = true;
    return false;
  }

  /** Hands what has been sent to the kernel now. Otherwise that happens when the running code has finished. */
  flush(): void {
    this.#socket.flush();
  }

  /** Receives what is sent to a multicast group on one interface: that named, or else the one that the routes say. */
  joinGroup(group: string, via?: string): void {
    this.#changeGroup('joinGroup', MulticastChange.Join, group, via);
  }

  /** Undoes the `joinGroup` that had the same arguments. */
  leaveGroup(group: string, via?: string): void {
    this.#changeGroup('leaveGroup', MulticastChange.Leave, group, via);
  }

  /** Counts what it has received, sent and dropped. */
  stats(): UdpSocketStats {
    const { datagrams, bytes, drops } = this.#receiver;
    return {
      datagramsReceived: datagrams,
      datagramsSent: this.#datagramsSent,
      bytesReceived: bytes,
      bytesSent: this.#bytesSent,
      dropped: drops.with(this.#socket),
    };
  }

  /** Delivers nothing more. Resolves once what was sent has left, or has had five seconds to, and the port is free. */
  close(): Promise<void> {
    if (this.#closed !== undefined) return this.#closed.promise;
    this.#closed = new Deferred();
    this.#abortListener?.[Symbol.dispose]();
    this.#receiver.stop();
    this.#socket.flush();
    if (this.#socket.bufferedBytes === 0) this.#release();
    else this.#linger = setTimeout(() => this.#release(), LINGER_MS);
    return this.#closed.promise;
  }

  /** Makes the socket keep the process alive, as it does at first. */
  ref(): this {
    this.#socket.setReferenced(true);
    return this;
  }

  /** Lets the process exit while the socket is open, once the kernel has all that was sent. */
  unref(): this {
    this.#socket.setReferenced(false);
    return this;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #changeGroup(caller: string, change: MulticastChange, group: string, via: string | undefined): void {
    const { family } = this.address;
    checkGroup(group, family);
    if (via !== undefined) checkValue(caller, 'the second argument', via, anInterface);
    if (this.#closed !== undefined) throw socketClosed();
    this.#socket.multicast(change, group, via === undefined ? '' : findInterface(via, family));
  }

  #onDrain(): void {
    if (this.#closed !== undefined) this.#release();
    else if (this.#owesDrain) {
      this.#owesDrain = false;
      this.#receiver.announceDrain();
    }
  }

  #release(): void {
    clearTimeout(this.#linger);
    this.#socket.close();
    this.#closed?.resolve(undefined);
  }
}

function configure<Socket>(socket: DatagramSocket, options: BoundOptions<unknown, unknown, Socket>): void {
  const { broadcast, multicastInterface: via, multicastTtl, multicastLoop } = options;
  if (broadcast) socket.configure(DatagramSetting.Broadcast, 1);
  if (multicastTtl !== undefined) socket.configure(DatagramSetting.MulticastTtl, multicastTtl);
  if (multicastLoop !== undefined) socket.configure(DatagramSetting.MulticastLoop, Number(multicastLoop));
  if (via !== undefined)
    socket.multicast(MulticastChange.SendVia, '', findInterface(via, socket.localAddress.family));
}
