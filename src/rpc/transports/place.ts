import type { Rule } from '../../../adapters/options.js';
import type { Server } from '../../socket/server.js';
import type { CloseOptions } from '../../socket/shutdown.js';
import type { RpcLink } from '../link/link.js';
import type { Transport } from '../wire/transport.js';
import type { Wire } from '../wire/wire.js';
import type { Source } from './server.js';

export type RuleSet = Readonly<Record<string, Rule>>;

/** What `serve` does for the clients of a place. */
export interface Host {
  readonly accept: (transport: Transport) => void;
  /** For a wire that needs no negotiation. It gives no link once the server is closing. */
  readonly open: (wire: Wire) => RpcLink | undefined;
  readonly report: (error: unknown) => void;
}

/** Somewhere to serve, with the options that it adds to those of the link. */
export interface ServePlace {
  readonly rules: RuleSet;
  listen(host: Host): Promise<Source>;
}

/** Somewhere to dial, with the options that it adds to those of the link. */
export interface DialPlace {
  readonly rules: RuleSet;
  connect(report: (error: unknown) => void): Promise<Wire>;
}

/** A grace for as long as a timer can wait. The links decide when their connections end. */
const ENDLESS_GRACE = 2 ** 31 - 1;

/** `last` is how the server closes whatever has outlived the links. */
export function sourceOf(server: Pick<Server, 'address' | 'stats' | 'close'>, last: CloseOptions): Source {
  return {
    address: server.address,
    stats: () => server.stats(),
    stopAccepting: (timeout) => void server.close({ grace: ENDLESS_GRACE, timeout }),
    close: () => server.close(last),
  };
}
