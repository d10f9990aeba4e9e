import { type CodedError, codedError } from '../../../adapters/errors.js';
import type { SocketAddress } from '../../engine/engine.js';
import { socketAddress } from '../../engine/socket-address.js';
import { resolve } from '../../socket/opening/resolve.js';
import type { Endpoint } from './endpoint.js';
import { answerWithin, type Names } from './names.js';
import type { OwnAddresses } from './own-addresses.js';

/** A resolver that is down must not keep a rule from starting. Each connect is checked too. */
const LOOKUP_MS = 2000;

export function forwardsToItself(listen: Endpoint, target: string): CodedError {
  return codedError(
    'ERR_FORWARD_LOOP',
    `Cannot forward ${listen.text} to ${target}: that is where the rule itself listens. Change the host or the port of one.`,
  );
}

/** Where a rule that is not bound yet is going to listen, as far as that can be known. */
export async function expectedAddresses(listen: Endpoint, ipv6Only: boolean): Promise<SocketAddress[]> {
  const { first } = listen;
  if (first.kind === 'fd') return [];
  if (first.kind !== 'host') return [{ address: first.path, family: first.kind, port: 0 }];
  const ip = (await answerWithin(LOOKUP_MS, resolve(first), [])).find(
    (each) => !ipv6Only || each.includes(':'),
  );
  return ip === undefined ? [] : portsOf(first.port, listen.size).map((port) => socketAddress(ip, port));
}

/** A name is resolved only if it has a port in common with the listener. */
export async function leadsBack(
  { first, size }: Endpoint,
  own: OwnAddresses,
  names: Names,
): Promise<boolean> {
  if (first.kind !== 'host') return own.has(first);
  const port = portsOf(first.port, size).find((each) => own.hasPort(each));
  if (port === undefined) return false;
  return (await answerWithin(LOOKUP_MS, names.resolve(first), [])).some((ip) =>
    own.has({ kind: 'ip', ip, port }),
  );
}

function portsOf(first: number, size: number): number[] {
  return Array.from({ length: size }, (_, offset) => first + offset);
}
