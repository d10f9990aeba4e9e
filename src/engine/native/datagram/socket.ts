import { getSystemErrorName } from 'node:util';
import { bufferDetached } from '../../../../adapters/errors.js';
import type {
  DatagramOwner,
  DatagramSetting,
  DatagramSocket,
  MulticastChange,
} from '../../datagram/contract.js';
import type { Encoder, SocketAddress } from '../../engine.js';
import { Route } from '../../datagram/route.js';
import { systemError } from '../../system-error.js';
import { DatagramBacklog } from './backlog.js';
import type { DatagramLoop } from './loop.js';
import { DATAGRAM_WORDS, type DatagramSender, Word } from './slab.js';
import type { Loop, Occupant } from '../loop.js';

/**
 * A backlog is tried again by the clock, and with each flush. Windows cannot say when a UDP socket has room, and
 * Linux, if asked to, says so after every datagram that leaves.
 */
const RETRY_MS = 1;

const asIs: Encoder<Uint8Array> = { encode: (bytes, output) => output.write(bytes) };

export class NativeDatagramSocket implements DatagramSocket, DatagramSender, Occupant {
  readonly slot: number;
  readonly generation: number;
  readonly localAddress: SocketAddress;
  readonly route: Route | undefined;
  unsent = 0;

  private readonly shared: DatagramLoop;
  private readonly loop: Loop;
  private owner: DatagramOwner | undefined;
  private referenced = false;
  private backlog: DatagramBacklog | undefined = undefined;
  private retry: NodeJS.Timeout | undefined = undefined;
  /** The first error that the owner has yet to hear of. */
  private error: Error | undefined = undefined;
  private lastOverrun = 0;

  constructor(shared: DatagramLoop, slot: number, generation: number, owner: DatagramOwner, route?: Route) {
    this.slot = slot;
    this.generation = generation;
    this.route = route;
    this.shared = shared;
    this.loop = shared.loop;
    this.owner = owner;
    [this.localAddress] = this.loop.endsOf(this);
    this.loop.add(this);
    this.setReferenced(true);
  }

  get bufferedBytes(): number {
    return this.backlog === undefined ? 0 : this.backlog.size;
  }

  get overrun(): number {
    return this.owner === undefined ? this.lastOverrun : this.loop.native.overrun(this.slot, this.generation);
  }

  sendBytes(route: Route, bytes: Uint8Array, start: number, end: number): void {
    const size = end - start;
    const datagram =
      size === bytes.length ? bytes : new Uint8Array(bytes.buffer, bytes.byteOffset + start, size);
    this.send(route, asIs, datagram);
  }

  send<Sent>(route: Route, encoder: Encoder<Sent>, message: Sent): number {
    return this.owner === undefined ? 0 : this.shared.slab.send(this, route, encoder, message);
  }

  flush(): void {
    this.shared.slab.flush();
  }

  configure(setting: DatagramSetting, value: number): void {
    const errno = this.loop.native.configureDatagram(this.slot, this.generation, setting, value);
    if (errno !== 0)
      throw systemError(errno, 'setsockopt', this.localAddress.address, this.localAddress.port);
  }

  multicast(change: MulticastChange, group: string, via: string): void {
    const errno = this.loop.native.multicast(this.slot, this.generation, change, group, via);
    if (errno !== 0) throw systemError(errno, 'setsockopt', group || via, this.localAddress.port);
  }

  setReferenced(referenced: boolean): void {
    if (this.owner === undefined || referenced === this.referenced) return;
    this.referenced = referenced;
    this.loop.reference(referenced ? 1 : -1);
  }

  close(): void {
    if (this.owner === undefined) return;
    this.flush();
    this.unsent += this.backlog?.count ?? 0;
    this.backlog = undefined;
    clearTimeout(this.retry);
    this.lastOverrun = this.overrun;
    this.setReferenced(false);
    this.owner = undefined;
    this.loop.close(this);
  }

  onExit(): void {
    this.shared.slab.stopGathering();
  }

  /** It is readable. */
  notice(): void {
    const { shared, loop } = this;
    const { records } = shared;
    const bytes = shared.beginReceiving();
    const count = loop.native.receiveDatagrams(this.slot, this.generation, bytes, records, loop.result);
    const errno = loop.result[0];
    const route = this.route ?? shared.arriving;
    for (let at = 0; at < count * DATAGRAM_WORDS && this.owner !== undefined; at += DATAGRAM_WORDS) {
      // A borrowed message's buffer has been transferred, and has taken the rest of the batch with it.
      if (bytes.length === 0) {
        this.note(bufferDetached());
        break;
      }
      if (this.route === undefined) route.read(records, at + Word.Route);
      const start = records[at + Word.Offset];
      this.owner.onDatagram(bytes, start, start + records[at + Word.Size], route);
    }
    // The kernel puts an error ahead of the datagrams that came before it, so the next turn's come first.
    if (errno === 0 || this.error !== undefined) this.tellError();
    if (errno !== 0) this.note(errorAbout(this.route?.remoteAddress ?? this.localAddress, errno, 'read'));
  }

  write(bytes: Buffer, records: Int32Array, from: number, to: number): void {
    // An encoder may have closed the socket.
    if (this.owner === undefined) return;
    this.backlog?.retry(this.transmit);
    const stop = this.bufferedBytes > 0 ? from : this.transmit(bytes, records, from, to);
    if (stop === to) return;
    this.unsent += (this.backlog ??= new DatagramBacklog()).add(bytes, records, stop, to);
    this.retry ??= setTimeout(() => this.onRetry(), RETRY_MS);
  }

  private readonly transmit = (bytes: Buffer, records: Int32Array, from: number, to: number): number => {
    const { native, result } = this.loop;
    for (let at = from; at < to; at += DATAGRAM_WORDS) {
      at += DATAGRAM_WORDS * native.sendDatagrams(this.slot, this.generation, bytes, records, at, to, result);
      if (at === to || getSystemErrorName(result[0]) === 'EAGAIN') return at;
      this.onRefusal(result[0], records, at);
    }
    return to;
  };

  private onRefusal(errno: number, records: Int32Array, at: number): void {
    this.unsent++;
    if (this.error !== undefined) return;
    const route = new Route();
    route.read(records, at + Word.Route);
    this.note(errorAbout(route.remoteAddress, errno, 'write'));
    // For a connected socket the addon gives a turn, so that what has come is delivered first.
    if (this.route === undefined) process.nextTick(() => this.tellError());
  }

  private onRetry(): void {
    this.backlog?.retry(this.transmit);
    if (this.bufferedBytes > 0) {
      this.retry?.refresh();
      return;
    }
    this.backlog = this.retry = undefined;
    this.owner?.onDrain();
  }

  private note(error: Error): void {
    this.error ??= error;
  }

  private tellError(): void {
    const { error } = this;
    this.error = undefined;
    if (error !== undefined) this.owner?.onError(error);
  }
}

function errorAbout({ address, port }: SocketAddress, errno: number, syscall: string): Error {
  return systemError(errno, syscall, address, port);
}
