import type { Bytes, Output } from '../../../../adapters/adapter.js';
import { sizeOf } from '../../../../adapters/body.js';
import { copyInto } from '../../../../adapters/views.js';
import { checkDatagramSize, LARGEST_DATAGRAM } from '../../datagram/size.js';
import type { Encoder } from '../../engine.js';
import { Gatherer } from '../../gatherer.js';
import { type Route, ROUTE_WORDS } from '../../datagram/route.js';

/** The words of a record, which is one datagram. native/datagram-records.h describes them. */
export const enum Word {
  Offset,
  Size,
  Route,
}

export const DATAGRAM_WORDS = Word.Route + ROUTE_WORDS;

/** A flush comes at whichever of these is reached first. */
const ENOUGH_BYTES = 256 * 1024;
const MOST_RECORDS = 1024;
/** One UTF-16 code unit takes this many bytes of UTF-8 at most. */
const WIDEST_UNIT = 3;

export interface DatagramSender {
  /** Takes the records from one word up to another. It must keep neither array. */
  write(bytes: Buffer, records: Int32Array, from: number, to: number): void;
}

/**
 * Gathers the datagrams that all sockets send, so that a socket's run of them costs one system call.
 *
 *     | whole datagrams | the one being encoded | free, and room for the largest |
 *     0             committed              + size
 */
export class DatagramSlab extends Gatherer implements Output {
  private readonly bytes = Buffer.allocUnsafeSlow(ENOUGH_BYTES + LARGEST_DATAGRAM);
  private readonly records = new Int32Array(MOST_RECORDS * DATAGRAM_WORDS);
  private readonly senders = new Array<DatagramSender | undefined>(MOST_RECORDS).fill(undefined);
  private count = 0;
  private committed = 0;
  /** Past the largest that a datagram can be, it goes on counting but nothing is written. */
  private size = 0;
  private isEncoding = false;

  send<Sent>(sender: DatagramSender, route: Route, encoder: Encoder<Sent>, message: Sent): number {
    if (this.isEncoding) return this.sendNested(sender, route, encoder, message);
    this.size = 0;
    this.isEncoding = true;
    try {
      encoder.encode(message, this);
    } finally {
      this.isEncoding = false;
    }
    return this.commit(sender, route);
  }

  write(part: Bytes): void {
    const { size } = this;
    if (part instanceof Uint8Array) {
      this.size = size + part.length;
      if (this.size <= LARGEST_DATAGRAM) copyInto(this.bytes, this.committed + size, part);
    } else {
      this.writeOther(part);
    }
  }

  flush(): void {
    const { bytes, senders, count, committed } = this;
    if (count === 0) return;
    for (let from = 0, to = 1; from < count; to++) {
      if (to < count && senders[to] === senders[from]) continue;
      senders[from]?.write(bytes, this.records, from * DATAGRAM_WORDS, to * DATAGRAM_WORDS);
      while (from < to) senders[from++] = undefined;
    }
    if (this.isEncoding) bytes.copyWithin(0, committed, committed + this.size);
    this.count = this.committed = 0;
  }

  private writeOther(part: Bytes): void {
    const { size } = this;
    if (typeof part === 'string' && size + WIDEST_UNIT * part.length <= LARGEST_DATAGRAM) {
      this.size += this.bytes.write(part, this.committed + size);
      return;
    }
    this.size += sizeOf(part); // which throws unless it is a string, or a Uint8Array of another realm
    if (this.size > LARGEST_DATAGRAM) return;
    if (typeof part === 'string') this.bytes.write(part, this.committed + size);
    else this.bytes.set(part, this.committed + size);
  }

  private commit(sender: DatagramSender, route: Route): number {
    const { records, size } = this;
    checkDatagramSize(size, route);
    const at = this.count * DATAGRAM_WORDS;
    records[at + Word.Offset] = this.committed;
    records[at + Word.Size] = size;
    route.write(records, at + Word.Route);
    this.senders[this.count++] = sender;
    this.committed += size;
    if (this.committed > ENOUGH_BYTES || this.count === MOST_RECORDS || this.exiting) this.flush();
    else this.arrangeFlush();
    return size;
  }

  /** An encoder has sent something itself, in the middle of its own datagram. That one steps aside. */
  private sendNested<Sent>(
    sender: DatagramSender,
    route: Route,
    encoder: Encoder<Sent>,
    message: Sent,
  ): number {
    const { bytes, committed, size } = this;
    const outer = Buffer.from(bytes.subarray(committed, committed + Math.min(size, LARGEST_DATAGRAM)));
    this.isEncoding = false;
    try {
      return this.send(sender, route, encoder, message);
    } finally {
      bytes.set(outer, this.committed);
      this.size = size;
      this.isEncoding = true;
    }
  }
}
