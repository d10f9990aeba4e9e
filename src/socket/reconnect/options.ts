import { aBoolean, aFunction, anInteger, type Rule, type Rules } from '../../../adapters/options.js';
import type { SocketError } from '../errors.js';
import { aDuration, aLimit } from '../limits/rules.js';

/** How often a connection is tried again, and what may wait for it. */
export interface ReconnectOptions {
  /**
   * How many milliseconds to wait before the first attempt, from 1 to 2,147,483,647. Each wait is twice the
   * last. Default: 100.
   */
  minDelay?: number;
  /**
   * The longest wait in milliseconds, from 1 to 2,147,483,647. Default: 30,000, or `minDelay` if that is
   * more.
   */
  maxDelay?: number;
  /** The share of each wait, from 0 to 1, that may be taken off it at random. Default: 0.5. */
  jitter?: number;
  /**
   * How many attempts may fail in a row before the connection closes for good, from 1 up, or `Infinity`.
   * Default: none.
   */
  maxAttempts?: number;
  /**
   * How many bytes of messages may wait for the next connection. With 0 none do, and it is kept within
   * `maxBufferedBytes`. Default: 1 MiB.
   */
  maxQueuedBytes?: number;
  /** Tries the first connection again too, where otherwise `connect` would reject. Default: false. */
  retryFirst?: boolean;
}

/** What `onRetry` is told of an attempt. */
export interface Retry {
  /** Counted from 1, since the connection was last open. */
  readonly attempt: number;
  /** How many milliseconds from now it starts. */
  readonly delay: number;
  /** What the last attempt failed with or, before the first, what closed the connection. */
  readonly error: SocketError | undefined;
}

/** The options of a connection that is opened again. */
export interface Reconnecting<Connection> {
  /** Opens the connection again whenever it closes, unless this side ended it. Default: false. */
  reconnect?: boolean | ReconnectOptions;
  /** The connection is down, and will be opened again. What was sent and not answered may not have arrived. */
  onDisconnect?: (connection: Connection, error: SocketError | undefined) => unknown;
  /** An attempt is coming. There is no connection yet if it is a retry of the first. */
  onRetry?: (retry: Retry, connection: Connection | undefined) => unknown;
}

export const policyRules: Rules<ReconnectOptions> = {
  minDelay: aDuration,
  maxDelay: aDuration,
  jitter: {
    expected: 'a number from 0 to 1',
    accepts: (value) => typeof value === 'number' && value >= 0 && value <= 1,
  },
  maxAttempts: aLimit,
  maxQueuedBytes: anInteger(0, Number.MAX_SAFE_INTEGER),
  retryFirst: aBoolean,
};

const aPolicy: Rule = {
  expected: 'true, false or an object',
  accepts: (value) => typeof value === 'boolean' || (typeof value === 'object' && value !== null),
  fields: policyRules,
};

export const reconnectRules: Rules<Reconnecting<unknown>> = {
  reconnect: aPolicy,
  onDisconnect: aFunction,
  onRetry: aFunction,
};
