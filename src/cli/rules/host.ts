import type { SocketAddress } from '../../engine/engine.js';
import type { CloseOptions } from '../../socket/shutdown.js';
import type { LogFormat, RuleConfig } from '../config/model.js';
import type { Figures } from './figures.js';

/** A rule that is to run. Its id lasts from its start, through any updates, until it is retired. */
export interface Duty {
  readonly id: number;
  readonly rule: RuleConfig;
  readonly logFormat: LogFormat;
}

/** What --dump and --framing ask for. */
export interface DumpRequest {
  readonly framing: string | undefined;
}

/** Where rules run: on this thread, or on a set of others. Each rule has been checked. */
export interface Host {
  readonly deadThreads?: number;
  /** Resolves to the addresses that it listens on. This and `update` come one at a time, and a failure changes nothing. */
  start(duty: Duty): Promise<readonly SocketAddress[]>;
  /** For new connections. The listening side is the same as before. */
  update(duty: Duty): Promise<void>;
  /** Stops listening. The connections carry on. */
  retire(id: number): void;
  /** With those of retired rules that still have connections. */
  figures(): Promise<Figures>;
  /** It may be called again, with earlier times. */
  close(options: CloseOptions): Promise<void>;
}
