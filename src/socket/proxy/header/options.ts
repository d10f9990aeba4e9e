import { isIP } from 'node:net';
import { anInteger, aString, oneOf, type Rule, type Rules } from '../../../../adapters/options.js';
import type { SocketAddress } from '../../../engine/engine.js';
import { anAddressList } from '../../limits/address-list.js';
import type { AddressAndPort } from './codec.js';

/** `proxyProtocol` on a server. */
export interface AcceptedHeaderOptions {
  /**
   * The IP addresses and CIDR ranges of the load balancers, or `'unix'` or `'pipe'` for the peers of such a
   * listener. They must send a header, and everyone else is refused.
   */
  trusted: readonly string[];
}

/** `proxyProtocol` on an outgoing connection. */
export interface SentHeaderOptions {
  /** The header's version: 1 is a line of text, and 2 is binary. */
  version: 1 | 2;
  /** The client to speak for. Default: this connection's `localAddress`. */
  source?: AddressAndPort;
  /** What that client connected to. Default: this connection's `remoteAddress`. */
  destination?: AddressAndPort;
}

export function isPathFamily(family: unknown): boolean {
  return family === 'unix' || family === 'pipe';
}

const acceptedRules: Rules<AcceptedHeaderOptions> = {
  trusted: {
    expected: 'an array of IP addresses and ranges that is not empty',
    accepts: (value) => Array.isArray(value) && value.length > 0,
    each: {
      expected: "an IP address, a range such as '10.0.0.0/8', 'unix' or 'pipe'",
      accepts: (entry) => isPathFamily(entry) || anAddressList.each?.accepts(entry) === true,
    },
  },
};

export const anAcceptedHeader: Rule = {
  expected: "an object that names the load balancers, such as { trusted: ['10.0.0.0/8'] }",
  fields: acceptedRules,
  accepts: (value) => (value as Partial<AcceptedHeaderOptions> | null)?.trusted !== undefined,
};

const addressRules: Rules<SocketAddress> = {
  address: aString,
  family: oneOf(['IPv4', 'IPv6', 'unix', 'pipe']),
  port: anInteger(0, 65535),
};

const anAddress: Rule = {
  expected: "an IP address and a port, as in { address: '192.0.2.1', port: 50000 }",
  fields: addressRules,
  accepts(value) {
    const { address, family, port } = (value ?? {}) as Partial<SocketAddress>;
    return address !== undefined && port !== undefined && (isIP(address) !== 0 || isPathFamily(family));
  },
};

const sentRules: Rules<SentHeaderOptions> = {
  version: { expected: '1 or 2', accepts: (value) => value === 1 || value === 2 },
  source: anAddress,
  destination: anAddress,
};

export const aSentHeader: Rule = {
  expected: 'false, or an object with a version, such as { version: 2 }',
  fields: sentRules,
  accepts: (value) => value === false || (value as Partial<SentHeaderOptions> | null)?.version !== undefined,
};
