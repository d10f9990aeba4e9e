import { LONGEST_DELAY, type Rule } from '../../../adapters/options.js';
import type { SocketAddress } from '../../engine/engine.js';
import type { Server } from '../../socket/server.js';
import type { CloseOptions } from '../../socket/shutdown.js';
import type { Stats } from '../../socket/tally.js';
import type { RpcLink } from '../link/link.js';
import type { Transport } from '../wire/transport.js';
import type { Wire } from '../wire/wire.js';

export type RuleSet = Readonly<Record<string, Rule>>;

/** What `serve` does for the clients of a place. */
export interface Host {
  readonly accept: (transport: Transport) => void;
  /** For a wire that needs no negotiation. It gives no link once the server is closing. */
  readonly open: (wire: Wire) => RpcLink | undefined;
  readonly report: (error: unknown) => void;
}

/** A place that is being served. */
export interface Listening {
  readonly address?: SocketAddress;
  stats?(): Stats;
  /** Leaves the transports that are open as they are, until `timeout`. */
  stopAccepting?(timeout: number | undefined): void;
  /** Called once no link is left. */
  close(): unknown;
}

/** Somewhere to serve, with the options that it adds to those of the link. */
export interface ServePlace {
  readonly rules: RuleSet;
  listen(host: Host): Promise<Listening>;
}

/** Somewhere to dial, with the options that it adds to those of the link. */
export interface DialPlace {
  readonly rules: RuleSet;
  connect(report: (error: unknown) => void): Promise<Wire>;
}

/** `last` is how the server closes whatever has outlived the links. */
export function listeningOf(
  server: Pick<Server, 'address' | 'stats' | 'close'>,
  last: CloseOptions,
): Listening {
  return {
    address: server.address,
    stats: () => server.stats(),
    // The links decide when their connections end.
    stopAccepting: (timeout) => void server.close({ grace: LONGEST_DELAY, timeout }),
    close: () => server.close(last),
  };
}
