import type { SocketError } from './errors.js';
import { type LimitCode, type Refusal, refusals } from './limits/errors.js';

/** What a server or an agent has done since it was made. */
export interface Stats {
  /** How many connections are open now. */
  readonly connections: number;
  /** How many are in a handshake now, or connecting, or waiting for a turn to. */
  readonly pending: number;
  /** How many bytes count against `memoryBudget` now. */
  readonly heldBytes: number;
  /** How many connections have opened. Each reconnection counts. */
  readonly opened: number;
  /** How many of those have closed. */
  readonly closed: number;
  /** The sum of `bytesReceived` over all its connections so far. */
  readonly bytesReceived: number;
  /** The sum of `bytesSent` over all its connections so far. */
  readonly bytesSent: number;
  /** How many times a broadcast has passed over a slow receiver. */
  readonly skippedBroadcasts: number;
  /** The connections that never opened, by code. */
  readonly refused: Readonly<Record<Refusal, number> & Record<string, number>>;
  /** The connections that closed with an error, by code. */
  readonly errors: Readonly<Record<LimitCode, number> & Record<string, number>>;
}

/** `destroy` takes any error, so codes could come without end. */
const MOST_CODES = 100;

class CodeCounts {
  private readonly counts = new Map<string, number>();

  add(code: unknown): void {
    const { counts } = this;
    const key = typeof code === 'string' && (counts.has(code) || counts.size < MOST_CODES) ? code : 'OTHER';
    counts.set(key, (counts.get(key) ?? 0) + 1);
  }

  /** With a zero for each usual code that has not come, so that a graph of it has a line from the start. */
  toRecord<Code extends string>(usual: readonly Code[]): Record<Code, number> {
    const entries = [...usual.map((code) => [code, 0] as const), ...this.counts];
    return Object.fromEntries(entries) as Record<Code, number>;
  }
}

/** The running counts behind `stats()`. Its bytes are those of connections that have closed. */
export class Tally {
  opened = 0;
  closed = 0;
  bytesReceived = 0;
  bytesSent = 0;
  skippedBroadcasts = 0;
  private refusals: CodeCounts | undefined = undefined;
  private errors: CodeCounts | undefined = undefined;

  countRefusal(code: unknown): void {
    (this.refusals ??= new CodeCounts()).add(code);
  }

  countClose(error: SocketError | undefined): void {
    this.closed++;
    if (error !== undefined) (this.errors ??= new CodeCounts()).add(error.code);
  }

  /** `usualErrors` are there even if they have not come. */
  byCode<Code extends string>(
    usualErrors: readonly Code[],
  ): Pick<Stats, 'refused'> & { errors: Record<Code, number> } {
    return {
      refused: (this.refusals ?? new CodeCounts()).toRecord(Object.keys(refusals) as Refusal[]),
      errors: (this.errors ?? new CodeCounts()).toRecord(usualErrors),
    };
  }
}

export type Counts = Readonly<Partial<Record<string, number>>>;

export function sumByCode<Known extends Counts>(one: Known, other: Counts): Known {
  const sums = new Map(Object.entries(one));
  for (const [code, count = 0] of Object.entries(other)) sums.set(code, (sums.get(code) ?? 0) + count);
  return Object.fromEntries(sums) as Known;
}
