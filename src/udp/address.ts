import { show, usageError } from '../../adapters/errors.js';
import { type HostTarget, parseAddress, spellOut } from '../socket/address.js';

const UDP_SCHEME = /^udp:\/\/(.*?)\/?$/is;
const OTHER_SCHEME = /^(?:[a-z][a-z\d+.-]*:\/\/|(?:unix|pipe):(?!\d+$)|fd:)/i;

/** A port (on loopback), `host:port`, `[::1]:port`, or either of those after `udp://`. */
export function parseUdpAddress(address: unknown, purpose: 'listen' | 'connect'): HostTarget {
  const given = address instanceof URL ? address.href : spellOut(address, purpose);
  const bare = typeof given === 'string' ? given.replace(UDP_SCHEME, '$1') : given;
  const scheme = typeof bare === 'string' ? OTHER_SCHEME.exec(bare)?.[0] : undefined;
  if (scheme === undefined) return parseAddress(bare, purpose) as HostTarget;
  throw usageError(
    'ERR_INVALID_ADDRESS',
    `UDP cannot use an address that starts with ${show(scheme)}. Give a host and a port, as in 'udp://localhost:7000'.`,
  );
}
