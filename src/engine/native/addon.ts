// The addon's interface, as native/addon.cc defines it. A socket is named by its slot and generation.
// Errors are libuv's negative codes.
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import type { DatagramSetting, MulticastChange } from '../datagram/contract.js';
import type { Backend, Reading, Ticket } from '../engine.js';
import type { AddressText } from './address-text.js';
import type { Request } from './requests.js';

/** What a batch's record says. native/batch.h has the layout. */
export const enum Notice {
  Data,
  Readable,
  Sent,
  Ended,
  Finished,
  Failed,
  Connected,
  Accepted,
  Ticket,
  Spent,
}

export const RECORD_WORDS = 5;

/** The words that opening a socket fills in. */
export const enum Result {
  Slot,
  Generation,
  /** A bit for each knob that could not be set. */
  Refusals,
  /** Whether the error is about the local address of an outgoing socket. */
  BindFailed,
  Words,
}

export const syscalls = ['listen', 'accept', 'connect', 'read', 'write', 'shutdown'] as const;

export interface NativeLoop {
  /** Gives the loop the memory that it fills for each batch. */
  setMemory(records: Int32Array, slab: Buffer): void;
  setReferenced(referenced: boolean): void;
  /** These three return 0 or an error, and fill in `result`. */
  listen(result: Int32Array, ...request: Request): number;
  connect(result: Int32Array, ...request: Request): number;
  /** The error is ENOENT if the ticket has been claimed. */
  adopt(result: Int32Array, ticket: Ticket): number;
  addresses(slot: number, generation: number): AddressText;
  setReading(slot: number, generation: number, reading: Reading): void;
  /** Answers a `Readable` notice, and returns the count of bytes read. */
  read(slot: number, generation: number, into: Uint8Array): number;
  flush(slab: Buffer, records: Int32Array, count: number): void;
  /** Returns the count of bytes that the kernel took. The rest are copied and queued. */
  write(slot: number, generation: number, ...parts: Uint8Array[]): number;
  unacknowledged(slot: number, generation: number): number;
  shutdown(slot: number, generation: number): void;
  /** Has `close` reset the connection. */
  cutShort(slot: number, generation: number): void;
  close(slot: number, generation: number, wantsAddresses: boolean): AddressText | undefined;

  /** Returns 0 or an error, and fills in `result`. */
  openDatagram(result: Int32Array, ...request: Request): number;
  /**
   * These two return a count of datagrams, and put 0 or an error first in `result`. The first answers a `Readable`
   * notice. The second sends the records from one word up to another, and stops only at an error.
   */
  receiveDatagrams(
    slot: number,
    generation: number,
    slab: Buffer,
    records: Int32Array,
    result: Int32Array,
  ): number;
  sendDatagrams(
    slot: number,
    generation: number,
    slab: Buffer,
    records: Int32Array,
    from: number,
    to: number,
    result: Int32Array,
  ): number;
  /** These two return 0 or an error. */
  configureDatagram(slot: number, generation: number, setting: DatagramSetting, value: number): number;
  multicast(slot: number, generation: number, change: MulticastChange, group: string, via: string): number;
  overrun(slot: number, generation: number): number;

  /**
   * From now on each stream is sent what the other receives, and neither has `Data` or `Sent` notices. `Failed`
   * comes at once, ahead of the bytes that are left. Returns false unless both have connected, and are not paired.
   * They ignore `read`, `write` and `shutdown`, and close together: with a reset, unless both have had FIN.
   */
  pair(
    slot: number,
    generation: number,
    otherSlot: number,
    otherGeneration: number,
    allowance: number | undefined,
  ): boolean;
  /** These five are about what comes from a paired stream. The first takes bytes that were read before. */
  putBack(slot: number, generation: number, bytes: Uint8Array): void;
  allow(slot: number, generation: number, bytes: number): void;
  passed(slot: number, generation: number): number;
  undelivered(slot: number, generation: number): number;
  isDrained(slot: number, generation: number): boolean;
}

export interface Addon {
  readonly backend: Backend;
  /** The least memory that `setMemory` takes. */
  readonly recordWords: number;
  readonly slabSize: number;
  /** What `receiveDatagrams` needs room for. */
  readonly mostDatagrams: number;
  readonly datagramSlabSize: number;
  /** Starts a loop, or returns an error. Microtasks run between `onBatch` and `afterBatch`. */
  open(onBatch: (count: number) => void, afterBatch: () => void): NativeLoop | number;
  discard(ticket: Ticket): void;
}

export function loadAddon(): Addon {
  const load = createRequire(import.meta.url)('node-gyp-build') as (packageRoot: string) => Addon;
  return load(fileURLToPath(new URL('../../../..', import.meta.url)));
}
