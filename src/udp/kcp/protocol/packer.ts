import { copyInto } from '../../../../adapters/views.js';
import type { Block } from './block.js';
import { Command, Header, HEADER_SIZE, Signal } from './segment.js';

/** The most that UDP carries over IPv4. */
export const LARGEST_MTU = 65_507;

export interface Wire {
  /** The datagram is the first `size` bytes, which are valid during the call only. It must not call back. */
  transmit(bytes: Buffer, size: number): void;
}

/** Each packer empties it before another can run. */
const datagram = Buffer.allocUnsafeSlow(LARGEST_MTU);

/** Puts segments into as few datagrams as will hold them. */
export class Packer {
  private readonly wire: Wire;
  private readonly mtu: number;
  private readonly header = new Header();
  private size = 0;

  constructor(wire: Wire, conversation: number, mtu: number) {
    this.wire = wire;
    this.mtu = mtu;
    this.header.conversation = conversation;
  }

  /** Sets what every segment says about the receiving side. */
  begin(expected: number, window: number): void {
    this.header.expected = expected;
    this.header.window = window;
  }

  /** Adds a segment with no payload. */
  add(command: Command, time: number, sequence: number): void {
    const at = this.claim(HEADER_SIZE);
    this.headerFor(command, time, sequence, 0).write(datagram, at);
  }

  addPush(time: number, sequence: number, block: Block): void {
    const size = HEADER_SIZE + block.size;
    this.headerFor(Command.Push, time, sequence, block.size).write(block.bytes, 0);
    if (size < this.mtu) {
      copyInto(datagram, this.claim(size), block.segment);
      return;
    }
    this.finish();
    this.wire.transmit(block.bytes, size);
  }

  addSignal(command: Command, signal: Signal): void {
    this.header.signal = signal;
    this.add(command, 0, 0);
    this.header.signal = Signal.None;
  }

  finish(): void {
    const { size } = this;
    this.size = 0;
    if (size > 0) this.wire.transmit(datagram, size);
  }

  /** Returns where in the datagram so many bytes go, having sent it first if it has no room for them. */
  private claim(size: number): number {
    if (this.size + size > this.mtu) this.finish();
    this.size += size;
    return this.size - size;
  }

  private headerFor(command: Command, time: number, sequence: number, size: number): Header {
    const { header } = this;
    header.command = command;
    header.time = time;
    header.sequence = sequence;
    header.size = size;
    return header;
  }
}
