import { limitCodes } from '../limits/errors.js';
import { type Counts, type Stats, sumByCode, Tally } from '../tally.js';

export const NO_STATS: Stats = {
  connections: 0,
  pending: 0,
  heldBytes: 0,
  opened: 0,
  closed: 0,
  bytesReceived: 0,
  bytesSent: 0,
  skippedBroadcasts: 0,
  ...new Tally().byCode(limitCodes),
};

export function sum(one: Stats, other: Stats): Stats {
  return {
    connections: one.connections + other.connections,
    pending: one.pending + other.pending,
    heldBytes: one.heldBytes + other.heldBytes,
    opened: one.opened + other.opened,
    closed: one.closed + other.closed,
    bytesReceived: one.bytesReceived + other.bytesReceived,
    bytesSent: one.bytesSent + other.bytesSent,
    skippedBroadcasts: one.skippedBroadcasts + other.skippedBroadcasts,
    refused: sumByCode(one.refused, other.refused),
    errors: sumByCode(one.errors, other.errors),
  };
}

/** What a thread's stats come to once it has exited, and taken its connections with it. */
export function afterExit(stats: Stats): Stats {
  const errors = errorsAfterExit(stats);
  return { ...stats, connections: 0, pending: 0, heldBytes: 0, closed: stats.opened, errors };
}

interface LastCounts<Errors> {
  readonly connections: number;
  readonly errors: Errors;
}

/** The connections that a thread had open count as closed by its death. */
export function errorsAfterExit<Errors extends Counts>({ connections, errors }: LastCounts<Errors>): Errors {
  return connections === 0 ? errors : sumByCode(errors, { ERR_THREAD_DIED: connections });
}
