import type { Stats } from '../socket/tally.js';
import type { TargetStats } from './targets/member.js';
import type { ForwarderDrops } from './udp/drops.js';

/** What a forwarder has done since it was started. An update resets none of it. */
export interface ForwarderStats extends Pick<Stats, 'refused'> {
  /** Clients that have been let in and have not closed, those still waiting for a target included. */
  readonly connections: number;
  /** Clients in a handshake now. */
  readonly pending: number;
  /** Clients that have been let in. */
  readonly opened: number;
  /** Those of them that have gone. */
  readonly closed: number;
  /** Payload from clients, that of open connections included. */
  readonly bytesFromClients: number;
  /** Payload from targets, that of open connections included. */
  readonly bytesFromTargets: number;
  /** The connections that closed with an error, or reached no target, by code. */
  readonly errors: Readonly<Record<string, number>>;
  /** The counts and the health of each target. */
  readonly targets: readonly TargetStats[];
  /** The datagrams that were dropped, by cause. Only a UDP listener has this. */
  readonly dropped?: ForwarderDrops;
}
