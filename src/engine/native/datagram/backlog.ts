import { LEAST_QUEUED_SIZE, MOST_QUEUED_BYTES } from '../../datagram/contract.js';
import { DATAGRAM_WORDS, Word } from './slab.js';

/** Returns the word at which it stopped because the kernel had no room, or else `to`. */
type Transmit = (bytes: Buffer, records: Int32Array, from: number, to: number) => number;

/** Datagrams that were flushed together. */
interface Run {
  readonly bytes: Buffer;
  readonly records: Int32Array;
  /** The word at which those still to send start. */
  next: number;
}

/** One socket's datagrams that the kernel had no room for, in order. */
export class DatagramBacklog {
  size = 0;
  count = 0;
  private readonly runs: Run[] = [];

  /** Copies those that fit, and returns how many did not. Their bytes lie one behind the other. */
  add(bytes: Buffer, records: Int32Array, from: number, to: number): number {
    let end = from;
    for (; end < to && this.size < MOST_QUEUED_BYTES; end += DATAGRAM_WORDS) this.weigh(records, end, 1);
    if (end > from) {
      const [start, last] = [records[from + Word.Offset], end - DATAGRAM_WORDS];
      const kept = records.slice(from, end);
      for (let at = 0; at < kept.length; at += DATAGRAM_WORDS) kept[at + Word.Offset] -= start;
      const copy = Buffer.from(
        bytes.subarray(start, records[last + Word.Offset] + records[last + Word.Size]),
      );
      this.runs.push({ bytes: copy, records: kept, next: 0 });
    }
    return (to - end) / DATAGRAM_WORDS;
  }

  retry(transmit: Transmit): void {
    let done = 0;
    for (const run of this.runs) {
      const { bytes, records } = run;
      const stop = transmit(bytes, records, run.next, records.length);
      for (; run.next < stop; run.next += DATAGRAM_WORDS) this.weigh(records, run.next, -1);
      if (stop < records.length) break;
      done++;
    }
    this.runs.splice(0, done);
  }

  private weigh(records: Int32Array, at: number, sign: 1 | -1): void {
    this.size += sign * Math.max(records[at + Word.Size], LEAST_QUEUED_SIZE);
    this.count += sign;
  }
}
