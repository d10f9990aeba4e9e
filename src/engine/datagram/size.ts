import type { Route } from './route.js';

/** What the 16-bit length of an IP packet leaves. In IPv4 it counts the IP header as well as UDP's. */
export const LARGEST_OVER_IPV4 = 65535 - 20 - 8;
export const LARGEST_DATAGRAM = 65535 - 8;

export function checkDatagramSize(size: number, route: Route): void {
  if (size > LARGEST_OVER_IPV4 && (size > LARGEST_DATAGRAM || route.isIPv4)) throw tooLarge(size, route);
}

function tooLarge(size: number, route: Route): Error {
  const [family, limit] = route.isIPv4 ? ['IPv4', LARGEST_OVER_IPV4] : ['IPv6', LARGEST_DATAGRAM];
  const message =
    `A datagram of ${size} bytes cannot be sent: UDP over ${family} carries ${limit} at most. ` +
    'Send smaller messages, or use TCP or KCP.';
  return Object.assign(new RangeError(message), { code: 'ERR_DATAGRAM_TOO_LARGE' });
}
