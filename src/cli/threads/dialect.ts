// What the main thread and a forwarding thread say to each other, beyond the dealing of connections.
import type { SocketAddress } from '../../engine/engine.js';
import type { PackedError } from '../../socket/threads/cloning.js';
import type { Door, Setup } from '../../socket/threads/protocol.js';
import type { Figures } from '../rules/figures.js';
import type { DumpRequest, Duty } from '../rules/host.js';

export interface ForwardingSetup extends Setup {
  readonly dump: DumpRequest | undefined;
  /** Shared: how much text the threads have posted that the main thread has yet to receive. */
  readonly inTransit: Int32Array;
}

/** One of the main thread's listeners. */
export interface Opening {
  readonly door: Door;
  readonly address: SocketAddress;
}

/** One version of a rule, as the threads get it. Each thread answers it with a verdict. */
export interface Edition {
  readonly number: number;
  readonly duty: Duty;
}

export type Proposal =
  | { readonly kind: 'start'; readonly edition: Edition; readonly openings: readonly Opening[] }
  | { readonly kind: 'update'; readonly edition: Edition };

export type Instruction = Proposal | { readonly kind: 'retire'; readonly id: number };

export type Channel = 'log' | 'dump';

/** A thread has taken up an edition, unless there is an error. */
export interface Verdict {
  readonly kind: 'verdict';
  /** From 0. */
  readonly index: number;
  readonly edition: number;
  readonly error: PackedError | undefined;
}

export type Account =
  | Verdict
  | { readonly kind: 'notice'; readonly text: string }
  | { readonly kind: Channel; readonly lines: string; readonly dropped: number };

export interface ForwardingDialect {
  readonly stats: Figures;
  readonly told: Instruction;
  readonly said: Account;
}
