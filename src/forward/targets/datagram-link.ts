import { encodeFrame } from '../../../adapters/encode-frame.js';
import { codedError } from '../../../adapters/errors.js';
import { LARGEST_DATAGRAM, LARGEST_OVER_IPV4 } from '../../engine/datagram/size.js';
import type { DatagramOwner, DatagramSocket } from '../../engine/datagram/contract.js';
import {
  type Encoder,
  Reading,
  type Socket,
  type SocketAddress,
  type SocketOwner,
} from '../../engine/engine.js';
import { Route } from '../../engine/datagram/route.js';
import type { ConnectSettings, IpAndPort } from '../../engine/settings.js';
import { socketAddress } from '../../engine/socket-address.js';
import { formatAddress } from '../../engine/system-error.js';
import type { SocketError } from '../../socket/errors.js';
import { EXCUSED, type Stall, StallWatch } from '../../socket/limits/stall-watch.js';
import { DatagramQueue } from '../../udp/connection/datagram-queue.js';
import { datagram as wholeDatagram } from '../../udp/datagram.js';

/** What waits for a stream that has stopped reading. The target cannot be made to wait, so more is dropped. */
const MOST_HELD_BYTES = 256 * 1024;
/** UDP has no FIN. Once the client has finished, this much silence stands for the target's. */
const LAST_WORD_MS = 2000;
/** These say that the target is not there. Any other error costs one datagram. */
const UNREACHABLE = new Set<unknown>(['ECONNREFUSED', 'EHOSTUNREACH', 'ENETUNREACH']);

export function fitsRoute(size: number, route: Route): boolean {
  return size <= (route.isIPv4 ? LARGEST_OVER_IPV4 : LARGEST_DATAGRAM);
}

/** A UDP socket to one target, in the shape of a stream's. Each send is a datagram, and so is each read. */
export class DatagramLink implements Socket, DatagramOwner {
  private static readonly lastWord: Stall<DatagramLink> = {
    progress: (link) => (link.held.size > 0 || link.bufferedBytes > 0 ? EXCUSED : link.arrivals),
    onTimeout: (link) => link.finish(),
  };

  owner: SocketOwner | undefined = undefined;
  localAddress = socketAddress('0.0.0.0', 0);
  readonly remoteAddress: SocketAddress;
  bytesWritten = 0;
  /** From when it has opened. It stays after closing, for its counts. */
  private socket: DatagramSocket | undefined = undefined;
  private told = { unsent: 0, overrun: 0 };
  private readonly route: Route;
  private readonly held = new DatagramQueue();
  private isReading = true;
  private isOver = false;
  private arrivals = 0;
  private silence: StallWatch<DatagramLink> | undefined = undefined;

  constructor({ ip, port }: IpAndPort, settings: ConnectSettings, settled: (error?: Error) => void) {
    this.route = Route.to(ip, port);
    this.remoteAddress = this.route.remoteAddress;
    this.open(ip, port, settings).then(
      (socket) => {
        this.socket = socket;
        this.localAddress = socket.localAddress;
        if (this.isOver) socket.close();
        else settled(this.selfRefusal());
      },
      (error: unknown) => this.isOver || settled(error as Error),
    );
  }

  get bufferedBytes(): number {
    return this.socket?.bufferedBytes ?? 0;
  }

  unacknowledgedBytes(): number {
    return 0;
  }

  relabel(): void {
    // No proxy stands behind a datagram.
  }

  /** Returns false if it is too large for the target's family. */
  sendDatagram(datagram: Buffer): boolean {
    if (!fitsRoute(datagram.length, this.route)) return false;
    this.socket?.send(this.route, wholeDatagram(), datagram);
    this.bytesWritten += datagram.length;
    return true;
  }

  /** Adds what the socket has dropped since the last call. */
  addDropsTo(drops: { unsent: number; overrun: number }): void {
    const { unsent = 0, overrun = 0 } = this.socket ?? {};
    drops.unsent += unsent - this.told.unsent;
    drops.overrun += overrun - this.told.overrun;
    this.told = { unsent, overrun };
  }

  send<Sent>(encoder: Encoder<Sent>, message: Sent): void {
    const bytes = encodeFrame(encoder, message);
    for (let at = 0; at < bytes.length; at += LARGEST_OVER_IPV4)
      this.sendDatagram(bytes.subarray(at, at + LARGEST_OVER_IPV4));
  }

  flush(): void {
    this.socket?.flush();
  }

  setReading(reading: Reading): void {
    const wasReading = this.isReading;
    this.isReading = reading !== Reading.Off;
    if (this.isReading && !wasReading && this.held.size > 0) process.nextTick(() => this.deliverHeld());
  }

  setReferenced(referenced: boolean): void {
    if (!this.isOver) this.socket?.setReferenced(referenced);
  }

  shutdown(): void {
    if (!this.isOver)
      this.silence ??= new StallWatch<DatagramLink>(this, DatagramLink.lastWord, LAST_WORD_MS).start();
  }

  close(): void {
    this.isOver = true;
    this.owner = undefined;
    this.silence?.cancel();
    this.socket?.close();
  }

  onDatagram(bytes: Buffer, start: number, end: number): void {
    this.arrivals++;
    if (this.isReading && this.held.size === 0) this.owner?.onData(bytes, start, end);
    else if (this.held.size + end - start <= MOST_HELD_BYTES) this.held.add(bytes, start, end);
  }

  onDrain(): void {
    this.owner?.onSent();
  }

  onError(error: SocketError): void {
    if (!UNREACHABLE.has(error.code)) return;
    const { owner } = this;
    this.close();
    owner?.onError(error);
  }

  private async open(ip: string, port: number, { from, tuning }: ConnectSettings): Promise<DatagramSocket> {
    const { datagramEngine } = await import('../../engine/datagram/index.js');
    return datagramEngine.connect(ip, port, this, {
      from,
      receiveBufferSize: tuning.receiveBufferSize || undefined,
      sendBufferSize: tuning.sendBufferSize || undefined,
    });
  }

  /** If nothing holds a local target's port, the system may give it to this socket, which would answer itself. */
  private selfRefusal(): Error | undefined {
    const { address, port } = this.remoteAddress;
    if (port !== this.localAddress.port || address !== this.localAddress.address) return undefined;
    const error = codedError(
      'ECONNREFUSED',
      `connect ECONNREFUSED ${formatAddress(address, port)}. Nothing listens there.`,
    );
    return Object.assign(error, { syscall: 'connect', address, port });
  }

  private deliverHeld(): void {
    const { held } = this;
    while (this.isReading && held.size > 0) {
      const { bytes, start } = held;
      const end = held.shift();
      this.owner?.onData(bytes, start, end);
    }
    if (held.size === 0) held.free();
  }

  private finish(): void {
    this.socket?.close();
    this.owner?.onFinish();
    this.owner?.onEnd();
  }
}
