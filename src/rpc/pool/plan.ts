import type { Endpoint } from '../endpoint/endpoint.js';
import type { RpcLink } from '../link/link.js';
import type { Plugin } from '../plugins/plugin.js';
import type { ServerStatus } from '../types.js';
import { DEFAULT_HANDSHAKE_TIMEOUT } from '../wire/options.js';
import { MAX_BUFFERED_BYTES } from '../wire/send-limits.js';
import type { BreakerOptions, Pooling, PoolOptions, ReconnectOptions } from './options.js';
import { isPermanent, isServerFailure } from './verdicts.js';

export type Address = ServerStatus['address'];

export function isAddress(value: unknown): value is Address {
  return typeof value === 'string' || typeof value === 'number' || value instanceof URL;
}

/** The options of `dial` that concern a pool. */
export interface PlanOptions extends Pooling {
  plain?: boolean;
  handshakeTimeout?: number;
  maxBufferedBytes?: number;
}

type Verdict = (error: Error) => boolean;

const RECONNECT_DEFAULTS = {
  minDelay: 100,
  maxAttempts: Infinity,
  attemptTimeout: 60_000,
  maxQueuedBytes: 16 * 1024 * 1024,
  maxWaiting: 4096,
  waitTimeout: 30_000,
  maxRetries: 3,
};

const POOL_DEFAULTS: Required<PoolOptions> = {
  linksPerAddress: 1,
  warmUp: 1000,
  maxAddresses: 64,
  resolveInterval: 30_000,
  resolveTimeout: 10_000,
  drainTimeout: 60_000,
};

const BREAKER_DEFAULTS = { threshold: 5, cooldown: 5000 };
const NEVER_TRIPS: BreakerOptions = { threshold: Infinity };

/** What the parts of one pool go by: its options with their defaults, and its ways out. */
export interface Plan {
  readonly reconnect: ReconnectOptions & typeof RECONNECT_DEFAULTS;
  readonly pool: typeof POOL_DEFAULTS;
  readonly breaker: typeof BREAKER_DEFAULTS;
  readonly maxBufferedBytes: number;
  /** How long a server may take to answer the first ping. There is none on a plain link. */
  readonly greetingTimeout: number | undefined;
  /** Opens an ordinary link that has this plugin too. */
  dial(address: Address, plugin: Plugin, signal: AbortSignal): Promise<{ link: RpcLink; endpoint: Endpoint }>;
  /** These two ask the user's functions, if there are any, and never throw. */
  readonly isPermanent: Verdict;
  readonly isFailure: Verdict;
  report(error: unknown, method?: string): void;
}

/** `isSeveral` is whether `dial` was given a list or a resolver. */
export function planOf(
  options: PlanOptions,
  isSeveral: boolean,
  dial: Plan['dial'],
  report: Plan['report'],
): Plan {
  const {
    pool = {},
    breaker: givenBreaker = isSeveral,
    handshakeTimeout = DEFAULT_HANDSHAKE_TIMEOUT,
  } = options;
  const reconnect = typeof options.reconnect === 'object' ? options.reconnect : {};
  const breaker: BreakerOptions = givenBreaker === true ? {} : givenBreaker || NEVER_TRIPS;
  const asking = (given: Verdict | undefined, usual: Verdict) => (error: Error) => {
    try {
      return (given ?? usual)(error);
    } catch (thrown) {
      report(thrown);
      return usual(error);
    }
  };
  return {
    reconnect: withDefaults(reconnect, RECONNECT_DEFAULTS),
    pool: withDefaults(pool, POOL_DEFAULTS),
    breaker: withDefaults(breaker, BREAKER_DEFAULTS),
    maxBufferedBytes: options.maxBufferedBytes ?? MAX_BUFFERED_BYTES,
    greetingTimeout: options.plain ? undefined : handshakeTimeout,
    dial,
    isPermanent: asking(reconnect.isPermanent, isPermanent),
    isFailure: asking(breaker.isFailure, isServerFailure),
    report,
  };
}

function withDefaults<Given extends object, Defaults extends object>(
  given: Given,
  defaults: Defaults,
): Given & Defaults {
  const isGiven = ([, value]: [string, unknown]) => value !== undefined;
  return { ...defaults, ...(Object.fromEntries(Object.entries(given).filter(isGiven)) as Given) };
}
