import type { IncomingMessage } from 'node:http';
import { anInteger, type Rule, type Rules } from '../../../adapters/options.js';
import type { SocketError } from '../../socket/errors.js';
import { aDuration, aLimit, aTimeLimit } from '../../socket/limits/rules.js';
import { without } from '../../socket/option-subsets.js';
import { type AgentOptions, agentRules, type ListenOptions, listenRules } from '../../socket/options.js';
import type { ClientTlsOptions } from '../../socket/tls/options.js';

/** The options of `listen` and `Agent` that are about messages, which HTTP has its own way with. */
const MESSAGE_OPTIONS = [
  'adapter',
  'allowHalfOpen',
  'borrow',
  'createData',
  'frameTimeout',
  'heartbeat',
  'maxBufferedBytes',
  'onClose',
  'onDrain',
  'onEnd',
  'onError',
  'onMessage',
  'onOpen',
  'pauseOnBackpressure',
] as const;
const NOT_FOR_AGENTS = [...MESSAGE_OPTIONS, 'maxAge', 'reconnect', 'onDisconnect', 'onRetry'] as const;

/** What a server holds its clients to. */
export interface HttpLimits {
  /**
   * The largest that a request's line and headers may be, from 1 byte to 1 GiB. More is answered with 431. Default:
   * 16 KiB.
   */
  maxHeaderSize?: number;
  /** The most bytes in a request's body, from 0 up, or `Infinity`. More is answered with 413. Default: 16 MiB. */
  maxBodySize?: number;
  /**
   * How many milliseconds a request's headers may take to arrive, from 1 to 2,147,483,647. A slower one is answered
   * with 408. Default: 30,000.
   */
  headersTimeout?: number;
  /**
   * How many milliseconds a whole request may take to arrive, from 1 up, or `Infinity`. A slower one is answered
   * with 408. Default: 300,000.
   */
  requestTimeout?: number;
  /** For how many milliseconds a connection is kept for another request, from 1 to 1,073,741,824. Default: 5,000. */
  keepAliveTimeout?: number;
  /**
   * How many milliseconds a response may be silent once its client has finished sending, from 1 up, or `Infinity`.
   * Default: 5,000.
   */
  halfCloseTimeout?: number;
  /** A request on a connection that has been open for this many milliseconds, from 1 up, is its last. Default: none. */
  maxAge?: number;
}

/** The options of `listenHttp`. */
export interface ListenHttpOptions
  extends Omit<ListenOptions, (typeof MESSAGE_OPTIONS)[number] | 'maxAge'>, HttpLimits {
  /** The listener failed, or accepting did. Without this, each is a process warning. */
  onError?: (error: SocketError, request: IncomingMessage | undefined) => unknown;
}

/** The options of an `HttpAgent`. */
export interface HttpAgentOptions extends Omit<AgentOptions, (typeof NOT_FOR_AGENTS)[number]> {
  /** Node's TLS options, for `https:` requests. A request's own override them. Default: Node's. */
  tls?: true | ClientTlsOptions;
  /** The most connections to one origin, from 1 up, or `Infinity`. Further requests wait for one. Default: 256. */
  maxSockets?: number;
  /**
   * The most requests that wait for one origin, from 1 up, or `Infinity`. Another fails with `ERR_AGENT_BUSY`.
   * Default: 65,535.
   */
  maxWaiting?: number;
  /**
   * For how many milliseconds an idle connection is kept, from 1 to 1,073,741,824, unless the server names less.
   * Default: 5,000.
   */
  keepAliveTimeout?: number;
}

export const DEFAULT_MAX_BODY_SIZE = 16 * 1024 * 1024;

export const aBodySize: Rule = {
  expected: 'an integer from 0 up, or Infinity',
  accepts: (value) => value === 0 || aLimit.accepts(value),
};

/** Node adds a second to it, and the sum must fit a timer. */
const aKeepAliveTime = anInteger(1, 2 ** 30);

const httpLimitRules: Rules<HttpLimits> = {
  maxHeaderSize: anInteger(1, 2 ** 30),
  maxBodySize: aBodySize,
  headersTimeout: aDuration,
  requestTimeout: aTimeLimit,
  keepAliveTimeout: aKeepAliveTime,
  halfCloseTimeout: aTimeLimit,
  maxAge: aTimeLimit,
};

export const listenHttpRules: Rules<ListenHttpOptions> = {
  ...without(listenRules, MESSAGE_OPTIONS),
  ...httpLimitRules,
  onError: listenRules.onError,
};

export const httpAgentRules: Rules<HttpAgentOptions> = {
  ...without(agentRules, NOT_FOR_AGENTS),
  maxSockets: aLimit,
  maxWaiting: aLimit,
  keepAliveTimeout: aKeepAliveTime,
};

export function limitsFrom(options: HttpLimits): Required<HttpLimits> {
  return {
    maxHeaderSize: options.maxHeaderSize ?? 16 * 1024,
    maxBodySize: options.maxBodySize ?? DEFAULT_MAX_BODY_SIZE,
    headersTimeout: options.headersTimeout ?? 30_000,
    requestTimeout: options.requestTimeout ?? 300_000,
    keepAliveTimeout: options.keepAliveTimeout ?? 5000,
    halfCloseTimeout: options.halfCloseTimeout ?? 5000,
    maxAge: options.maxAge ?? Infinity,
  };
}

/** The options that are for the connections below. */
export function withoutHttpOptions(options: ListenHttpOptions): ListenOptions {
  return without(options, [...(Object.keys(httpLimitRules) as (keyof HttpLimits)[]), 'onError']);
}
