import { isIP } from 'node:net';
import { aBoolean, anInteger, type Rule, type Rules } from '../../adapters/options.js';
import type { IpAndPort } from '../engine/settings.js';

/** When TCP probes a silent connection, and when it gives up. */
export interface KeepAliveOptions {
  /**
   * How many milliseconds of silence come before the first probe, from 1 to 32,767,000. It is rounded up to
   * whole seconds. Default: 60,000.
   */
  idle?: number;
  /**
   * How many milliseconds lie between probes, from 1 to 32,767,000. It is rounded up to whole seconds.
   * Default: 10,000.
   */
  interval?: number;
  /** How many unanswered probes break the connection, from 1 to 127. Default: 6. */
  count?: number;
}

/** What the system is told about each socket, on either side. */
export interface SocketOptions {
  /** Turns Nagle's algorithm off. Default: true. */
  noDelay?: boolean;
  /** Probes a silent connection, to find a peer that has gone. Default: true. */
  keepAlive?: boolean | KeepAliveOptions;
  /**
   * How many milliseconds sent bytes may go unacknowledged before the connection breaks, from 1 to
   * 2,147,483,647. Default: the system's.
   */
  userTimeout?: number;
  /**
   * How many bytes the kernel's send buffer holds, from 1 to 2,147,483,647. Default: the system's, which
   * adapts.
   */
  sendBufferSize?: number;
  /**
   * How many bytes the kernel's receive buffer holds, from 1 to 2,147,483,647. Default: the system's, which
   * adapts.
   */
  receiveBufferSize?: number;
}

export interface ListenerOptions extends SocketOptions {
  /**
   * How many connections may wait to be accepted, from 1 to 65,535. Default: as many as the system allows.
   */
  backlog?: number;
  /** Keeps IPv4 clients away from a listener on `[::]`. Default: false. */
  ipv6Only?: boolean;
  /** Shares the port with other listeners that ask for the same. Default: false. */
  reusePort?: boolean;
  /**
   * The permissions of a Unix socket's file, from 0 to `0o777`. A pipe takes `0o666` only. Default: what the
   * umask leaves.
   */
  mode?: number;
}

export interface OutgoingOptions extends SocketOptions {
  /**
   * The IP address to connect from, with or without a port, such as `'10.0.0.2'` or `'[::1]:5000'`.
   * Default: the system's choice.
   */
  localAddress?: string;
}

const aPositiveInt = anInteger(1, 2 ** 31 - 1);

// The limits are those of Linux, the narrowest.
const aProbeTime = anInteger(1, 32_767_000);
const keepAliveRules = new Map([
  ['idle', aProbeTime],
  ['interval', aProbeTime],
  ['count', anInteger(1, 127)],
]);

const aKeepAlive: Rule = {
  expected: 'true, false, or an object with any of idle and interval (1 to 32767000 ms) and count (1 to 127)',
  accepts(value) {
    if (typeof value !== 'object' || value === null || Array.isArray(value))
      return typeof value === 'boolean';
    return Object.entries(value).every(([name, part]) => {
      const rule = keepAliveRules.get(name);
      return rule !== undefined && (part === undefined || rule.accepts(part));
    });
  },
};

const aLocalAddress: Rule = {
  expected: "an IP address, with or without a port, such as '10.0.0.2' or '[::1]:5000'",
  accepts: (value) => typeof value === 'string' && parseLocalAddress(value) !== undefined,
};

const socketRules: Rules<SocketOptions> = {
  noDelay: aBoolean,
  keepAlive: aKeepAlive,
  userTimeout: aPositiveInt,
  sendBufferSize: aPositiveInt,
  receiveBufferSize: aPositiveInt,
};
export const listenerRules: Rules<ListenerOptions> = {
  ...socketRules,
  backlog: anInteger(1, 65535),
  ipv6Only: aBoolean,
  reusePort: aBoolean,
  mode: { ...anInteger(0, 0o777), expected: 'permission bits from 0 to 0o777' },
};
export const outgoingRules: Rules<OutgoingOptions> = { ...socketRules, localAddress: aLocalAddress };

export function parseLocalAddress(text: string): IpAndPort | undefined {
  if (isIP(text) !== 0) return { ip: text, port: 0 };
  const parts: Partial<Record<string, string>> =
    /^(?:\[(?<v6>.+)\]|(?<v4>[^:]+))(?::(?<port>\d{1,5}))?$/.exec(text)?.groups ?? {};
  const ip = parts.v6 ?? parts.v4 ?? '';
  const port = Number(parts.port ?? 0);
  return isIP(ip) === (parts.v6 === undefined ? 4 : 6) && port <= 65535 ? { ip, port } : undefined;
}
