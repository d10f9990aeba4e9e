// The PROXY protocol's header, to bytes and back. There is no I/O here.
import { isIP } from 'node:net';
import { codedError } from '../../../../adapters/errors.js';
import type { SocketAddress } from '../../../engine/engine.js';
import { socketAddress } from '../../../engine/socket-address.js';
import { ipToBytes, ipToText, narrow, widen } from '../../ip.js';
import type { Endpoint } from './format.js';
import { v1 } from './v1.js';
import { v2 } from './v2.js';

export type AddressAndPort = Pick<SocketAddress, 'address' | 'port'>;

export interface Header {
  /** The payload begins here. */
  readonly size: number;
  /** There are none if the sender speaks for itself, or for a client that did not come by TCP. */
  readonly addresses: { readonly source: SocketAddress; readonly destination: SocketAddress } | undefined;
}

/** If either address is a path, the header names none. If only one is IPv4, it is mapped to IPv6. */
export function encodeHeader(version: 1 | 2, source: AddressAndPort, destination: AddressAndPort): Buffer {
  const format = version === 1 ? v1 : v2;
  if (isIP(source.address) === 0 || isIP(destination.address) === 0) return format.encode(undefined);
  const ips = [ipToBytes(source.address), ipToBytes(destination.address)];
  const [from, to] = ips[0].length === ips[1].length ? ips : ips.map(widen);
  return format.encode([
    { ip: from, port: source.port },
    { ip: to, port: destination.port },
  ]);
}

/** Reads either version from the first bytes of a stream. Returns nothing if more are needed, or throws. */
export function parseHeader(bytes: Buffer): Header | undefined {
  const format = [v1, v2].find(({ signature }) =>
    signature.subarray(0, bytes.length).equals(bytes.subarray(0, signature.length)),
  );
  if (format === undefined) {
    throw codedError(
      'ERR_PROXY_HEADER_MISSING',
      'A trusted peer did not begin with a PROXY protocol header. Have it send one, as send-proxy-v2 does in HAProxy.',
    );
  }
  const parsed = bytes.length > format.signature.length ? format.parse(bytes) : undefined;
  if (parsed === undefined) return undefined;
  const { size, endpoints } = parsed;
  return {
    size,
    addresses: endpoints && { source: addressOf(endpoints[0]), destination: addressOf(endpoints[1]) },
  };
}

function addressOf({ ip, port }: Endpoint): SocketAddress {
  return socketAddress(ipToText(narrow(ip)), port);
}
