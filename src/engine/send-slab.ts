import { type Bytes, UNCOPIED_PART_SIZE } from '../../adapters/adapter.js';
import { sizeOf, toBuffer } from '../../adapters/body.js';
import { type EnvelopeOutput, WORD_SIZE } from '../../adapters/envelope.js';
import { BufferView, copyInto } from '../../adapters/views.js';
import type { Encoder } from './engine.js';
import { Gatherer } from './gatherer.js';

const SLAB_SIZE = 512 * 1024;
const LAST_WORD = SLAB_SIZE - WORD_SIZE;
const MOST_RECORDS = 4096;
/** Unlike any sender's `lastRecord`. */
const NO_RECORD = -2;
const MOST_PARTS = 16;
/** Below this a loop beats `set`. */
const TINY_PART = 8;

/** The words of a record, which is one run of a socket's bytes. native/flush.h describes them. */
export const enum Word {
  Slot,
  Generation,
  Offset,
  Size,
  Next,
  Count,
}

/** Views of all the runs of the socket whose first record has this index, in order. */
export function runsOf({ buffer }: Buffer, records: Int32Array, index: number): Buffer[] {
  const runs = [];
  let at = index * Word.Count;
  do runs.push(new BufferView(buffer, records[at + Word.Offset], records[at + Word.Size]));
  while ((at = records[at + Word.Next] * Word.Count) > 0);
  return runs;
}

/** A socket, as the slab sees it. */
export interface Sender {
  readonly slot: number;
  readonly generation: number;
  bufferedBytes: number;
  /** Where its latest record is, or -1 if it has none. */
  lastRecord: number;
  /** Writes a frame that bypasses the slab. It must not keep the parts. */
  writeParts(parts: readonly Uint8Array[]): void;
  /** The kernel has taken this much of what was buffered. */
  wrote(count: number): void;
  /** The process is exiting, and what is buffered now will never go. */
  onExit(): void;
}

/**
 * Writes `count` records' bytes, and sets the size of each socket's first record to how many went.
 * It returns true if it needs the slab's memory for longer, and so keeps it.
 */
type WriteRecords<Socket> = (
  slab: Buffer,
  records: Int32Array,
  count: number,
  senders: readonly (Socket | undefined)[],
) => unknown;

/**
 * Gathers what all sockets send, so that each costs one system call for each flush.
 *
 *     | whole frames, of any sockets | the frame being encoded | free |
 *     0                          committed                   length
 */
export class SendSlab<Socket extends Sender = Sender> extends Gatherer implements EnvelopeOutput {
  private bytes = Buffer.allocUnsafeSlow(SLAB_SIZE);
  private words = new DataView(this.bytes.buffer);
  private readonly records = new Int32Array(MOST_RECORDS * Word.Count);
  private readonly writeRecords: WriteRecords<Socket>;
  /** Each socket that has bytes here, at the index of its first record. */
  private readonly senders: (Socket | undefined)[] = [];
  private recordCount = 0;
  private lastRecord = NO_RECORD;
  private committed = 0;
  private length = 0;
  /** The frame being encoded, once it has proved too large for the slab. */
  private parts: Uint8Array[] | undefined = undefined;

  constructor(writeRecords: WriteRecords<Socket>) {
    super();
    this.writeRecords = writeRecords;
  }

  send<Sent>(sender: Socket, encoder: Encoder<Sent>, message: Sent): void {
    if (this.length !== this.committed || this.parts !== undefined) {
      this.sendNested(sender, encoder, message);
      return;
    }
    try {
      encoder.encode(message, this);
    } catch (error) {
      this.length = this.committed;
      this.parts = undefined;
      throw error;
    }
    this.commit(sender);
  }

  write(part: Bytes): void {
    const at = this.length;
    if (!(part instanceof Uint8Array)) {
      this.writeOther(part);
      return;
    }
    const size = part.length;
    if (size >= UNCOPIED_PART_SIZE || at + size > SLAB_SIZE || this.parts !== undefined) {
      this.writeSlowly(part);
      return;
    }
    const { bytes } = this;
    if (size > TINY_PART) copyInto(bytes, at, part);
    else for (let i = 0; i < size; i++) bytes[at + i] = part[i];
    this.length = at + size;
  }

  writeEnclosed(head: number, headSize: number, body: Uint8Array, tail: number, tailSize: number): boolean {
    const start = this.length;
    const size = body.length;
    const bodyEnd = start + headSize + size;
    if (size >= UNCOPIED_PART_SIZE || bodyEnd > LAST_WORD || this.parts !== undefined) return false;
    // Whole words are written. What is too much of them is overwritten next, or lies beyond the frame.
    if (headSize > 0) this.words.setInt32(start, head, true);
    copyInto(this.bytes, start + headSize, body);
    if (tailSize > 0) this.words.setInt32(bodyEnd, tail, true);
    this.length = bodyEnd + tailSize;
    return true;
  }

  flush(): void {
    const count = this.recordCount;
    if (count === 0) return;
    // Each run ends where the next begins, which spares a store for each message.
    for (let at = (count - 1) * Word.Count, end = this.committed; at >= 0; at -= Word.Count) {
      const offset = this.records[at + Word.Offset];
      this.records[at + Word.Size] = end - offset;
      end = offset;
    }
    const { bytes } = this;
    if (this.writeRecords(bytes, this.records, count, this.senders) === true) {
      this.bytes = Buffer.allocUnsafeSlow(SLAB_SIZE);
      this.words = new DataView(this.bytes.buffer);
    }
    for (let index = 0; index < count; index++) {
      const sender = this.senders[index];
      if (sender === undefined) continue;
      this.senders[index] = undefined;
      sender.lastRecord = -1;
      sender.wrote(this.records[index * Word.Count + Word.Size]);
    }
    if (this.length > this.committed) bytes.copy(this.bytes, 0, this.committed, this.length);
    this.length -= this.committed;
    this.committed = this.recordCount = 0;
    this.lastRecord = NO_RECORD;
  }

  private commit(sender: Socket): void {
    if (sender.lastRecord !== this.lastRecord || this.parts !== undefined) {
      this.commitSlowly(sender);
      return;
    }
    sender.bufferedBytes += this.length - this.committed;
    this.committed = this.length;
  }

  private commitSlowly(sender: Socket): void {
    if (this.parts === undefined) {
      this.addRecord(sender);
      this.commit(sender);
    } else {
      this.commitParts(sender, this.parts);
    }
    if (!this.exiting) return;
    this.flush();
    sender.onExit();
  }

  private addRecord(sender: Socket): void {
    if (this.recordCount === MOST_RECORDS) this.flush();
    const records = this.records;
    const index = this.recordCount++;
    const at = index * Word.Count;
    const isFirst = sender.lastRecord < 0;
    if (!isFirst) records[sender.lastRecord + Word.Next] = index;
    records[at + Word.Slot] = isFirst ? sender.slot : -1;
    records[at + Word.Generation] = sender.generation;
    records[at + Word.Offset] = this.committed;
    records[at + Word.Next] = 0;
    this.senders[index] = isFirst ? sender : undefined;
    this.lastRecord = sender.lastRecord = at;
    this.arrangeFlush();
  }

  private commitParts(sender: Socket, parts: Uint8Array[]): void {
    this.parts = undefined;
    if (sender.lastRecord >= 0) this.flush();
    for (const part of parts) sender.bufferedBytes += part.length;
    sender.writeParts(parts.length > MOST_PARTS ? [Buffer.concat(parts)] : parts);
  }

  private writeOther(part: Bytes): void {
    if (typeof part !== 'string') {
      sizeOf(part); // which throws unless it is a Uint8Array of another realm
      this.write(new Uint8Array(part.buffer, part.byteOffset, part.length));
    } else if (this.parts === undefined && this.length + 3 * part.length <= SLAB_SIZE) {
      this.length += this.bytes.write(part, this.length);
    } else {
      this.write(toBuffer(part));
    }
  }

  private writeSlowly(part: Uint8Array): void {
    const isSmall = part.length < UNCOPIED_PART_SIZE;
    if (isSmall && this.parts === undefined && this.committed > 0) {
      this.flush();
      this.write(part);
      return;
    }
    this.parts = this.takeUnfinished();
    this.parts.push(isSmall ? Buffer.from(part) : part);
  }

  /** An encoder has sent something itself, in the middle of its own frame. That frame steps aside. */
  private sendNested<Sent>(sender: Socket, encoder: Encoder<Sent>, message: Sent): void {
    const outer = this.takeUnfinished();
    try {
      this.send(sender, encoder, message);
    } finally {
      this.parts = outer;
    }
  }

  private takeUnfinished(): Uint8Array[] {
    const parts = this.parts ?? [Buffer.from(this.bytes.subarray(this.committed, this.length))];
    this.parts = undefined;
    this.length = this.committed;
    return parts;
  }
}
