import { aFunction, anInteger, type Rule, type Rules } from '../../../adapters/options.js';
import { aDuration } from '../../socket/limits/rules.js';
import {
  policyRules,
  type ReconnectOptions as SocketReconnectOptions,
} from '../../socket/reconnect/options.js';
import type { Contract } from '../contract/contract.js';
import { isRecord } from '../contract/schema.js';
import { aCount, anObject } from '../endpoint/rules.js';
import type { Link, ServerStatus } from '../types.js';

/** Finds the addresses of a service's servers. `signal` is aborted once they are no longer wanted. */
export type Resolver<Address = string | number | URL> = (context: {
  signal: AbortSignal;
}) => readonly Address[] | PromiseLike<readonly Address[]>;

/** How a link is opened again, and what waits for it meanwhile. */
export interface ReconnectOptions extends Omit<SocketReconnectOptions, 'maxQueuedBytes'> {
  /** How many milliseconds an attempt may take in all, with its token, plugins and session. Default: 60,000. */
  attemptTimeout?: number;
  /**
   * How many bytes of calls and notifications may wait for a link, up to half of `maxBufferedBytes`. With 0, new ones
   * fail at once. Default: 16 MiB.
   */
  maxQueuedBytes?: number;
  /** How many calls may wait for a link, from 0 up. Default: 4,096. */
  maxWaiting?: number;
  /** For how many milliseconds a notification, or a call that has no timeout, may wait for a link. Default: 30,000. */
  waitTimeout?: number;
  /** How many times an idempotent call is sent again after losing its link, from 0 up. Default: 3. */
  maxRetries?: number;
  /**
   * Says whether an attempt failed in a way that another cannot mend. Default: true of a refused token, the HTTP
   * statuses 401 and 403, and an invalid option or address.
   */
  isPermanent?: (error: Error) => boolean;
}

/** How the links to several servers are kept. */
export interface PoolOptions {
  /** How many links to keep to each address, from 1 to 64. Default: 1. */
  linksPerAddress?: number;
  /** For how many milliseconds `dial` waits for the other links once one is open, from 0 up. Default: 1,000. */
  warmUp?: number;
  /** How many of a resolver's addresses are used, from 1 to 1,024. Default: 64. */
  maxAddresses?: number;
  /** After how many milliseconds a resolver is asked again, if no link fails before then. Default: 30,000. */
  resolveInterval?: number;
  /** How many milliseconds a resolver may take. Default: 10,000. */
  resolveTimeout?: number;
  /** For how many milliseconds calls may go on over a link that takes no new ones, from 0 up. Default: 60,000. */
  drainTimeout?: number;
}

/** When a link whose server keeps failing calls gets no more. */
export interface BreakerOptions {
  /** How many calls must fail in a row for a link to get no more. Default: 5. */
  threshold?: number;
  /** After how many milliseconds such a link gets one call, as a trial. Default: 5,000. */
  cooldown?: number;
  /**
   * Says whether a call's error counts against its server. Default: true of timeouts, refusals for overload, and HTTP
   * statuses from 500 up.
   */
  isFailure?: (error: Error) => boolean;
}

/** An attempt to reach a server that is about to be made. */
export interface Retry {
  /** The server's address, as it was given. */
  readonly address: ServerStatus['address'];
  /** Counted from 1, since a link to it was last open. */
  readonly attempt: number;
  /** How many milliseconds from now it starts. */
  readonly delay: number;
  /** What the last attempt failed with or, before the first, what closed the link. */
  readonly error: Error | undefined;
}

export interface Pooling<Api extends Contract = Contract, Session = unknown> {
  /**
   * Opens the link again whenever it closes, unless this side closed it. Default: true for a list or a resolver, or
   * else false.
   */
  reconnect?: boolean | ReconnectOptions;
  /** Sets how the links to the servers are kept. It needs `reconnect`, a list or a resolver. Default: `{}`. */
  pool?: PoolOptions;
  /** Keeps calls from a server that keeps failing them. Default: true for a list or a resolver, or else false. */
  breaker?: boolean | BreakerOptions;
  /** Calls can be sent, at first or again. Those that it makes go before those that were waiting. */
  onOpen?: (link: Link<Api, 'client', Session>) => unknown;
  /** No server is left to take calls, so they wait. */
  onDisconnect?: (link: Link<Api, 'client', Session>, error: Error | undefined) => unknown;
  /** An attempt to reach a server is coming. */
  onRetry?: (retry: Retry) => unknown;
  /** One of the links to the servers has changed its state. */
  onServerChange?: (server: ServerStatus) => unknown;
}

const aCountOrZero = anInteger(0, 2 ** 31 - 1);

function aSwitchOr<Options>(fields: Rules<Options>): Rule {
  return {
    expected: 'true, false or an object',
    accepts: (value) => typeof value === 'boolean' || isRecord(value),
    fields,
  };
}

const poolRules: Rules<PoolOptions> = {
  linksPerAddress: anInteger(1, 64),
  warmUp: aCountOrZero,
  maxAddresses: anInteger(1, 1024),
  resolveInterval: aDuration,
  resolveTimeout: aDuration,
  drainTimeout: aCountOrZero,
};

export const poolingRules: Rules<Pooling> = {
  reconnect: aSwitchOr<ReconnectOptions>({
    ...policyRules,
    attemptTimeout: aDuration,
    maxWaiting: aCountOrZero,
    waitTimeout: aDuration,
    maxRetries: aCountOrZero,
    isPermanent: aFunction,
  }),
  pool: { ...anObject, fields: poolRules },
  breaker: aSwitchOr<BreakerOptions>({ threshold: aCount, cooldown: aDuration, isFailure: aFunction }),
  onOpen: aFunction,
  onDisconnect: aFunction,
  onRetry: aFunction,
  onServerChange: aFunction,
};
