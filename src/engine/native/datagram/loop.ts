import { markAsUntransferable } from 'node:worker_threads';
import { NO_BYTES } from '../../../../adapters/views.js';
import { Route } from '../../datagram/route.js';
import { DATAGRAM_WORDS, DatagramSlab } from './slab.js';
import type { Loop } from '../loop.js';

/** What the datagram sockets of a loop share. */
export class DatagramLoop {
  readonly loop: Loop;
  readonly slab = new DatagramSlab();
  /** Where the datagrams of one socket's turn lie, and the route of the one being delivered. */
  readonly records: Int32Array;
  readonly arriving = new Route();
  private received = NO_BYTES;

  constructor(loop: Loop) {
    this.loop = loop;
    this.records = new Int32Array(loop.addon.mostDatagrams * DATAGRAM_WORDS);
    loop.afterEachBatch = this.slab.flushAsPromised;
  }

  /** Returns the memory to receive into. Call it inside a batch. */
  beginReceiving(): Buffer {
    this.slab.promiseFlush();
    if (this.received.length === 0) {
      // Only the pages that datagrams reach are ever given memory.
      this.received = Buffer.alloc(this.loop.addon.datagramSlabSize);
      markAsUntransferable(this.received.buffer);
    }
    return this.received;
  }
}
