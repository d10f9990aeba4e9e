import { type CodedError, show, usageError } from '../../../adapters/errors.js';
import type { SocketAddress } from '../../engine/engine.js';
import { formatAddress } from '../../engine/system-error.js';
import { parseAddress, type Target } from '../../socket/address.js';
import { parseUdpAddress } from '../../udp/address.js';

/** Each port of a listening range takes a socket. */
const MOST_PORTS = 4096;

const RANGE = /^(?<head>(?:.*:)?\d+)-(?<last>\d+)\/?$/s;
const PATH = /^(?:unix|pipe|fd):/i;
const UDP = /^udp:\/\//i;
const SCHEME = /^(?:[a-z][a-z\d+.-]*:\/\/|(?:unix|pipe|fd):)/i;

/** One side of a rule: an address, or the same host on a range of ports. */
export interface Endpoint {
  readonly protocol: 'stream' | 'udp';
  /** With the lowest port, if it is a range. */
  readonly first: Target;
  /** How many ports it has. A path counts as one. */
  readonly size: number;
  /** Its one spelling, which names it in stats and messages. */
  readonly text: string;
}

/**
 * What `listen` and `connect` take, or a host and port after `udp://`. A port may be a range: `7000-7010`. An
 * address that has no scheme is of the `usual` protocol.
 */
export function parseEndpoint(
  address: unknown,
  purpose: 'listen' | 'connect',
  usual: Endpoint['protocol'] = 'stream',
): Endpoint {
  const given = address instanceof URL && address.protocol === 'udp:' ? address.href : address;
  const range = typeof given === 'string' && !PATH.test(given) ? RANGE.exec(given)?.groups : undefined;
  const single = range?.head ?? given;
  const spelt = typeof single === 'string' || single instanceof URL ? String(single) : '';
  const protocol = UDP.test(spelt) ? 'udp' : SCHEME.test(spelt) ? 'stream' : usual;
  const first = (protocol === 'udp' ? parseUdpAddress : parseAddress)(single, purpose);
  if (first.kind !== 'host') {
    const text = first.kind === 'fd' ? `fd:${first.descriptor}` : `${first.kind}:${first.path}`;
    return { protocol, first, size: 1, text };
  }

  const last = range === undefined ? first.port : Number(range.last);
  const size = last - first.port + 1;
  const refuse = (problem: string): CodedError =>
    usageError('ERR_INVALID_ADDRESS', `Cannot use the ports of ${show(given)}: ${problem}.`);
  if (range !== undefined && (first.port === 0 || last > 65535 || size < 1))
    throw refuse("a range goes upwards, within 1 to 65535, as in '7000-7010'");
  if (size > MOST_PORTS) throw refuse(`a range has ${MOST_PORTS} at most, and this has ${size}`);
  const scheme = protocol === 'udp' ? 'udp://' : first.secure ? 'tls://' : usual === 'udp' ? 'tcp://' : '';
  const text = scheme + formatAddress(first.host, first.port) + (size > 1 ? `-${last}` : '');
  return { protocol, first, size, text };
}

/** A target of the rule that listens at `listen`. Behind a UDP listener, it need not repeat `udp://`. */
export function parseTarget(address: unknown, listen: Endpoint): Endpoint {
  const target = parseEndpoint(address, 'connect', listen.protocol);
  if (target.size === 1 || target.size === listen.size) return target;
  throw usageError(
    'ERR_INVALID_ADDRESS',
    `Cannot forward ${listen.text} to ${target.text}: a target has one port, or as many as the listener, which has ${listen.size}.`,
  );
}

/** The address that is `offset` ports into a range. A single address stands for every offset. */
export function targetAt({ first, size }: Endpoint, offset: number): Target {
  return size === 1 || first.kind !== 'host' ? first : { ...first, port: first.port + offset };
}

/** The same for a listener. A name is resolved for the `first` port only, so that the whole range is on one address. */
export function listeningTargetAt(
  listen: Endpoint,
  offset: number,
  first: SocketAddress | undefined,
): Target {
  const target = targetAt(listen, offset);
  return first !== undefined && target.kind === 'host' ? { ...target, host: first.address } : target;
}
