import { randomInt } from 'node:crypto';
import { clock } from '../../engine/clock.js';
import { datagramEngine } from '../../engine/datagram/index.js';
import type { DatagramOptions, DatagramOwner, DatagramSocket } from '../../engine/datagram/contract.js';
import type { SocketAddress } from '../../engine/engine.js';
import { socketAddress } from '../../engine/socket-address.js';
import { brokenOff } from './errors.js';
import { Caller } from './opening/caller.js';
import { conversationOf, isWellFormed } from './protocol/segment.js';
import type { KcpTuning } from './protocol/tuning.js';
import { type Carrier, KcpSocket } from './socket.js';

type Settled = (error?: Error) => void;

/** An outgoing conversation's own datagram socket, and the handshake on it. */
export class Call implements Carrier, DatagramOwner {
  readonly socket: KcpSocket;
  /** It shares with nobody, so its windows are limit enough. */
  readonly reserve = { free: Infinity };
  localAddress: SocketAddress;
  remoteAddress: SocketAddress;
  private readonly caller: Caller;
  private datagrams: DatagramSocket | undefined = undefined;
  /** It is there for as long as the handshake lasts. */
  private settled: Settled | undefined;
  private retry: NodeJS.Timeout | undefined = undefined;

  constructor(ip: string, port: number, settled: Settled, tuning: KcpTuning, buffers: DatagramOptions) {
    // Whoever would forge a segment has to guess this.
    const id = randomInt(2 ** 32) | 0;
    this.localAddress = socketAddress(ip.includes(':') ? '::' : '0.0.0.0', 0);
    this.remoteAddress = socketAddress(ip, port);
    this.settled = settled;
    this.caller = new Caller(id, tuning.receiveWindow);
    this.socket = new KcpSocket(this, tuning, id);
    datagramEngine.connect(ip, port, this, buffers).then(
      (datagrams) => this.begin(datagrams),
      (error: unknown) => this.settle(error as Error),
    );
  }

  transmit(bytes: Buffer, size: number): void {
    const { datagrams } = this;
    if (datagrams?.route !== undefined) datagrams.sendBytes(datagrams.route, bytes, 0, size);
  }

  flush(): void {
    this.datagrams?.flush();
  }

  setReferenced(referenced: boolean): void {
    this.datagrams?.setReferenced(referenced);
  }

  release(): void {
    this.settled = undefined;
    clearTimeout(this.retry);
    this.datagrams?.close();
  }

  onDatagram(bytes: Buffer, start: number, end: number): void {
    const { socket } = this;
    if (!isWellFormed(bytes, start, end) || conversationOf(bytes, start) !== socket.conversation.id) return;
    if (this.settled === undefined || this.onAnswer(bytes, start)) socket.receive(bytes, start, end);
  }

  onDrain(): void {}

  /** Once it is open, a route that has failed may come back, so only a closed port is heeded. */
  onError({ code }: NodeJS.ErrnoException): void {
    // Windows reports a closed port as a reset.
    const isClosedPort = code === 'ECONNREFUSED' || code === 'ECONNRESET';
    if (this.settled !== undefined)
      this.settle(brokenOff(isClosedPort ? 'ECONNREFUSED' : (code ?? 'EIO'), 'connect', this.remoteAddress));
    else if (isClosedPort) this.socket.onUnreachable();
  }

  private begin(datagrams: DatagramSocket): void {
    if (this.settled === undefined) {
      datagrams.close();
      return;
    }
    this.datagrams = datagrams;
    this.localAddress = datagrams.localAddress;
    this.remoteAddress = datagrams.route?.remoteAddress ?? this.remoteAddress;
    this.request();
  }

  private request(): void {
    const datagram = this.caller.request(clock.tick());
    this.transmit(datagram, datagram.length);
    clearTimeout(this.retry);
    this.retry = setTimeout(() => this.request(), this.caller.wait);
  }

  /** Returns whether that has opened the conversation. */
  private onAnswer(bytes: Buffer, start: number): boolean {
    const answer = this.caller.hear(bytes, start, clock.lastTick);
    if (answer === 'challenged') this.request();
    else if (answer === 'refused') this.settle(brokenOff('ECONNREFUSED', 'connect', this.remoteAddress));
    if (typeof answer !== 'object') return false;
    this.socket.conversation.open(answer, clock.lastTick);
    this.settle();
    return true;
  }

  private settle(error?: Error): void {
    const { settled } = this;
    this.settled = undefined;
    clearTimeout(this.retry);
    settled?.(error);
  }
}
