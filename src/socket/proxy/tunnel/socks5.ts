// RFC 1928, with the user name and password of RFC 1929.
import { isIP } from 'node:net';
import { ipToBytes, portToBytes } from '../../ip.js';
import type { Exchange, Failure } from './exchange.js';
import type { Credentials } from './url.js';

const VERSION = 5;
const LOGIN_VERSION = 1;
const CONNECT = 1;
const RESERVED = 0;
const SUCCESS = 0;

const Method = { none: 0, password: 2 };
const AddressType = { ipv4: 1, name: 3, ipv6: 4 };

const REFUSALS = new Map<number, [Failure, string]>([
  [2, ['ERR_PROXY_DENIED', 'its rules forbid that']],
  [3, ['ERR_PROXY_TARGET_UNREACHABLE', 'the network is unreachable']],
  [4, ['ERR_PROXY_TARGET_UNREACHABLE', 'the host is unknown or unreachable']],
  [5, ['ERR_PROXY_TARGET_UNREACHABLE', 'the target refused the connection']],
  [6, ['ERR_PROXY_TARGET_UNREACHABLE', 'the target did not answer in time']],
  [7, ['ERR_PROXY_FAILED', 'it does not offer CONNECT']],
  [8, ['ERR_PROXY_FAILED', 'it does not take that kind of address']],
]);

export async function askSocks5(exchange: Exchange, credentials: Credentials | undefined): Promise<void> {
  await greet(exchange, credentials);
  const { host, port } = exchange.target;
  exchange.send(Buffer.of(VERSION, CONNECT, RESERVED, ...encodeHost(host), ...portToBytes(port)));
  const status = await readAnswer(exchange, [VERSION]);
  if (status !== SUCCESS) {
    const [code, reason] = REFUSALS.get(status) ?? ['ERR_PROXY_FAILED', 'it failed'];
    throw exchange.failure(code, `${reason} (SOCKS5 reply ${status})`);
  }
  await skipBoundAddress(exchange);
}

async function greet(exchange: Exchange, credentials: Credentials | undefined): Promise<void> {
  const offered = credentials ? [Method.none, Method.password] : [Method.none];
  exchange.send(Buffer.of(VERSION, ...counted(offered)));
  const method = await readAnswer(exchange, [VERSION]);
  if (method === Method.none) return;
  if (credentials === undefined) throw exchange.failure('ERR_PROXY_AUTH', 'it wants authentication');
  if (method !== Method.password)
    throw exchange.failure('ERR_PROXY_AUTH', 'it does not take a user name and password');
  exchange.send(Buffer.of(LOGIN_VERSION, ...counted(credentials.user), ...counted(credentials.password)));
  // Some proxies answer with the version of SOCKS, and not that of the login.
  if ((await readAnswer(exchange, [LOGIN_VERSION, VERSION])) !== SUCCESS)
    throw exchange.failure('ERR_PROXY_AUTH', 'it refused the user name or the password');
}

/** Each reply begins with a version, and one byte that is the answer. */
async function readAnswer(exchange: Exchange, versions: readonly number[]): Promise<number> {
  const [version] = await exchange.read(1);
  if (!versions.includes(version)) throw notSocks5(exchange);
  const [answer] = await exchange.read(1);
  return answer;
}

async function skipBoundAddress(exchange: Exchange): Promise<void> {
  const [, type] = await exchange.read(2);
  if (!Object.values(AddressType).includes(type)) throw notSocks5(exchange);
  const [size] = type === AddressType.name ? await exchange.read(1) : [type === AddressType.ipv4 ? 4 : 16];
  await exchange.read(size + 2);
}

function encodeHost(host: string): number[] {
  if (isIP(host) === 0) return [AddressType.name, ...counted(Buffer.from(host))];
  const ip = ipToBytes(host);
  return [ip.length === 4 ? AddressType.ipv4 : AddressType.ipv6, ...ip];
}

function counted(bytes: Buffer | number[]): number[] {
  return [bytes.length, ...bytes];
}

function notSocks5(exchange: Exchange): Error {
  return exchange.failure('ERR_PROXY_INVALID_REPLY', 'its reply is not SOCKS5');
}
