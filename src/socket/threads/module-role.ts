import type { SocketAddress } from '../../engine/engine.js';
import { threadExited } from '../channels.js';
import type { ServerTlsOptions } from '../tls/options.js';
import type { ModuleDialect } from './protocol.js';
import type { Role } from './seat.js';
import { afterExit, NO_STATS, sum } from './sums.js';

/** The role of the threads that serve a user's module. */
export class ModuleRole implements Role<ModuleDialect> {
  readonly noStats = NO_STATS;
  readonly sum = sum;
  readonly afterExit = afterExit;
  /** Whether the module has the `tls` option, in every thread. */
  hasTls = true;

  private readonly address: SocketAddress;
  private readonly onError: (error: Error) => void;
  private tls: ServerTlsOptions | undefined = undefined;

  constructor(address: SocketAddress, onError: (error: Error) => void) {
    this.address = address;
    this.onError = onError;
  }

  /** Returns what to tell the threads. */
  replaceTls(options: ServerTlsOptions): ServerTlsOptions {
    // Keys that were given once go on being used, as they do on one thread.
    return (this.tls = { ...options, ticketKeys: options.ticketKeys ?? this.tls?.ticketKeys });
  }

  briefing(): ServerTlsOptions[] {
    return this.tls === undefined ? [] : [this.tls];
  }

  onNote({ hasTls }: ModuleDialect['said']): void {
    this.hasTls &&= hasTls;
  }

  onExit(index: number, error: Error | undefined): void {
    threadExited.publish({ address: this.address, index, error });
    if (error !== undefined) this.onError(error);
  }
}
