import type { DatagramSocket } from '../engine/datagram/contract.js';

/** How many datagrams have been dropped, by cause. */
export interface Drops {
  /** Nobody would take it: a rule or a limit turned its sender away, or the server was closing. */
  readonly refused: number;
  /** The adapter could not decode it. */
  readonly malformed: number;
  /** Its connection already had `maxQueuedBytes` waiting to be delivered. */
  readonly overflow: number;
  /** It came while the kernel's receive buffer was full. Only the epoll back end can tell. */
  readonly overrun: number;
  /** It never left: the send queue was full, the system refused it, or the socket closed first. */
  readonly unsent: number;
}

/** The running counts behind `Drops`, but for those that the socket keeps. */
export class DropTally {
  refused = 0;
  malformed = 0;
  overflow = 0;

  with({ overrun, unsent }: DatagramSocket): Drops {
    const { refused, malformed, overflow } = this;
    return { refused, malformed, overflow, overrun, unsent };
  }
}
