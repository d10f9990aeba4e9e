import type { Listener, ListenerOwner, SocketAddress } from '../engine/engine.js';
import type { Side } from '../engine/pair/index.js';
import type { Target } from '../socket/address.js';
import type { ForwardedConnection } from './connection.js';
import type { Rule } from './rule.js';
import type { ForwarderStats } from './stats.js';

export type OpenListener = (target: Target, owner: ListenerOwner) => Promise<Listener>;

/** What the command plugs into a rule. They last as long as the forwarder. */
export interface Plugs {
  /** Called in place of `bind`, once for each port of a stream rule, in order. */
  readonly openListener?: OpenListener;
  /** Sees the bytes as they come from either end, decrypted. They are valid during the call only. */
  readonly watch?: (connection: ForwardedConnection, from: Side, bytes: Buffer) => void;
}

/** The listening side of a running rule. It enters its clients in the forwarder's ledger. */
export interface Service {
  /** One for each port. */
  readonly addresses: readonly SocketAddress[];
  /** Opens its ports. If it rejects, `stopAccepting` closes those that it had opened. */
  open(): Promise<void>;
  /** For new clients from now on. The rule has been checked, and this does not throw. */
  update(rule: Rule): void;
  /** Brings the pool's byte counts up to date, and gives what this transport adds to `stats()`. */
  stats(): Pick<ForwarderStats, 'dropped'>;
  setReferenced(referenced: boolean): void;
  /** Takes no new clients. It may be called again. The ports are free once the ledger is empty, if not before. */
  stopAccepting(): void;
}
