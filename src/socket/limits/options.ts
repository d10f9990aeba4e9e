import { aFunction, anything, type Rule, type Rules } from '../../../adapters/options.js';
import type { SocketAddress } from '../../engine/engine.js';
import type { SocketError } from '../errors.js';
import { anAddressList } from './address-list.js';
import { aDuration, aLimit, aTimeLimit } from './rules.js';

/** A message and its interval, a timeout, or all three. */
export interface HeartbeatOptions<Beat> {
  /**
   * What to send, or a function that is given the connection and makes it. It needs `interval`.
   * Default: none.
   */
  message?: Beat;
  /** How many milliseconds apart to send `message`, from 1 to 2,147,483,647. Default: none. */
  interval?: number;
  /**
   * Closes the connection once nothing has been received for this many milliseconds, from 1 to 2,147,483,647.
   * Default: none.
   */
  timeout?: number;
}

/** The limits on open connections. */
export interface LimitOptions {
  /**
   * Closes a connection on which no bytes have moved for this many milliseconds, from 1 up, or `Infinity`.
   * Default: none.
   */
  idleTimeout?: number;
  /**
   * How many milliseconds one frame may take to arrive, from 1 up, or `Infinity`. Default: 300,000 on a
   * server, else none.
   */
  frameTimeout?: number;
  /**
   * How many milliseconds bytes may wait while the peer takes none, from 1 up, or `Infinity`.
   * Default: 300,000.
   */
  sendTimeout?: number;
  /** Ends a connection this many milliseconds after it opened, from 1 up, or `Infinity`. Default: none. */
  maxAge?: number;
  /**
   * How many bytes all the connections may hold together, in both directions, from 1 up, or `Infinity`.
   * Default: 1 GiB.
   */
  memoryBudget?: number;
  /**
   * How many milliseconds `startTls` may take, or a server's PROXY header, `onAccept` and TLS together, from
   * 1 to 2,147,483,647. Default: 10,000.
   */
  handshakeTimeout?: number;
}

/** Whom a server lets in. */
export interface AdmissionOptions {
  /** How many connections may be open or in a handshake, from 1 up, or `Infinity`. Default: 100,000. */
  maxConnections?: number;
  /**
   * How many connections one IP address may have, from 1 up, or `Infinity`. An IPv6 peer is counted by its
   * /64. Default: none.
   */
  maxConnectionsPerAddress?: number;
  /** How many new connections are let in each second, from 1 up, or `Infinity`. Default: none. */
  acceptRate?: number;
  /** The only IP addresses and CIDR ranges that may connect. An empty array lets nobody in. Default: all. */
  allow?: readonly string[];
  /** The IP addresses and CIDR ranges that may not connect, whatever `allow` says. Default: none. */
  deny?: readonly string[];
  /** Returns false, or a promise of false, to refuse a peer that the limits have let through. */
  onAccept?: (remoteAddress: SocketAddress) => unknown;
  /** A peer was turned away, or failed its handshake. No other handler hears of it. */
  onRefuse?: (error: SocketError, remoteAddress: SocketAddress, localAddress: SocketAddress) => unknown;
}

export const DEFAULT_MAX_CONNECTIONS = 100_000;
export const DEFAULT_FRAME_TIMEOUT = 300_000;
export const DEFAULT_MEMORY_BUDGET = 1024 * 1024 * 1024;

const heartbeatRules: Rules<HeartbeatOptions<unknown>> = {
  message: anything,
  interval: aDuration,
  timeout: aDuration,
};

export const aHeartbeat: Rule = {
  expected: 'an object with a message and its interval, a timeout, or all three',
  fields: heartbeatRules,
  accepts(value) {
    const { message, interval, timeout } = (value ?? {}) as HeartbeatOptions<unknown>;
    return message === undefined ? interval === undefined && timeout !== undefined : interval !== undefined;
  },
};

export const limitRules: Rules<LimitOptions> = {
  idleTimeout: aTimeLimit,
  frameTimeout: aTimeLimit,
  sendTimeout: aTimeLimit,
  maxAge: aTimeLimit,
  memoryBudget: aLimit,
  handshakeTimeout: aDuration,
};

export const admissionRules: Rules<AdmissionOptions> = {
  maxConnections: aLimit,
  maxConnectionsPerAddress: aLimit,
  acceptRate: aLimit,
  allow: anAddressList,
  deny: anAddressList,
  onAccept: aFunction,
  onRefuse: aFunction,
};
