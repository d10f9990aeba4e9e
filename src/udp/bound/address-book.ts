import { isIP } from 'node:net';
import { type CodedError, show, usageError } from '../../../adapters/errors.js';
import type { SocketAddress } from '../../engine/engine.js';
import { hashRoute } from '../../engine/datagram/route-table.js';
import { Route } from '../../engine/datagram/route.js';
import { formatAddress } from '../../engine/system-error.js';
import type { Address } from '../../socket/address.js';
import { parseUdpAddress } from '../address.js';

/** Where a datagram goes: an address with no host name in it, or an object such as a message's `sender`. */
export type Destination = Address | Pick<SocketAddress, 'address' | 'port'>;

const SENDER_BITS = 12;
const HASH_BITS = 30;
const MOST_DESTINATIONS = 1024;

/** Turns routes into addresses and back, and remembers enough that the usual peers cost no string or object. */
export class AddressBook {
  private readonly family: SocketAddress['family'];
  /** By hash. A newcomer takes the place of whoever had it. */
  private readonly senders = new Array<Route | undefined>(2 ** SENDER_BITS).fill(undefined);
  /** A reply needs more than the sender's address: it needs the local one that the sender used. */
  private readonly routesBack = new WeakMap<object, Route>();
  private latest: Route | undefined = undefined;
  private readonly destinations = new Map<unknown, Route>();

  constructor(family: SocketAddress['family']) {
    this.family = family;
  }

  senderOf(route: Route): SocketAddress {
    const place = hashRoute(route) >>> (HASH_BITS - SENDER_BITS);
    let known = this.senders[place];
    if (known?.equals(route) !== true) {
      known = this.senders[place] = route.copy();
      this.routesBack.set(Object.freeze(known.remoteAddress), known);
    }
    return (this.latest = known).remoteAddress;
  }

  routeTo(to: Destination): Route {
    const { latest } = this;
    if (latest !== undefined && to === latest.remoteAddress) return latest;
    if (!isAddressObject(to)) return this.destinations.get(to) ?? this.parse(to);
    return this.routesBack.get(to) ?? this.routeTo(textOf(to));
  }

  private parse(to: unknown): Route {
    const { host, port } = parseUdpAddress(to, 'connect');
    if (isIP(host) === 0) throw cannotSend(to, 'look the name up first, or use connectUdp, which does');
    const route = Route.to(host, port);
    if (this.family === 'IPv4' && !route.isIPv4)
      throw cannotSend(to, 'this socket is bound to IPv4. Bind to [::] to reach both families');
    if (this.destinations.size === MOST_DESTINATIONS) this.destinations.clear();
    // A URL can change.
    if (typeof to !== 'object') this.destinations.set(to, route);
    return route;
  }
}

function isAddressObject(to: unknown): to is Record<'address' | 'port', unknown> {
  return typeof to === 'object' && to !== null && 'address' in to;
}

function textOf(to: Record<'address' | 'port', unknown>): string {
  const { address, port } = to;
  if (typeof address === 'string' && typeof port === 'number') return formatAddress(address, port);
  throw cannotSend(to, 'the address must be a string, and the port a number');
}

function cannotSend(to: unknown, problem: string): CodedError {
  return usageError('ERR_INVALID_ADDRESS', `Cannot send to ${show(to)}: ${problem}.`);
}
