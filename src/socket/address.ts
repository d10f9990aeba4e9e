import { isIP, isIPv6 } from 'node:net';
import { domainToASCII } from 'node:url';
import { type CodedError, show, usageError } from '../../adapters/errors.js';
import type { SocketAddress } from '../engine/engine.js';
import { formatAddress, MAX_UNIX_PATH } from '../engine/system-error.js';

/**
 * A port (on loopback), `host:port`, `[::1]:port`, or either of those after `tcp://` or `tls://`; `unix:path`;
 * `pipe:name`; to listen on an inherited descriptor, `fd:3`; or a server's own `address`.
 */
export type Address = number | string | URL | SocketAddress;

/** An address that has been through `spellOut`. */
export type SpeltAddress = Exclude<Address, SocketAddress>;

export interface HostAndPort {
  /** An IP address without brackets, or a name in ASCII. */
  readonly host: string;
  readonly port: number;
}

export interface HostTarget extends HostAndPort {
  readonly kind: 'host';
  /** Whether the address began with `tls://`. */
  readonly secure: boolean;
}

export interface PathTarget {
  readonly kind: 'unix' | 'pipe';
  /** An abstract Unix name starts with `@`, and a pipe's with `\\.\pipe\`. */
  readonly path: string;
}

export interface DescriptorTarget {
  readonly kind: 'fd';
  readonly descriptor: number;
}

/** An address, parsed. */
export type Target = HostTarget | PathTarget | DescriptorTarget;

type Refuse = (problem: string) => CodedError;

const LOOPBACK = '127.0.0.1';
const LOOPBACK_FOR_WILDCARD = new Map([
  ['0.0.0.0', LOOPBACK],
  ['::', '::1'],
]);
/** `unix:7000` and `pipe:7000` are hosts and ports. */
const LOCAL = /^(?:(?:unix|pipe):(?!\d+$)|fd:)/i;
const SCHEME = /^([a-z][a-z\d+.-]*):\/\//i;
const HOST_AND_PORT = /^(?:\[(?<bracketed>[^\]]*)\]|(?<plain>[^:[\]]*)):(?<port>[^:]*)$/;
const HOST_NAME = /^[\w-]{1,63}(?:\.[\w-]{1,63})*\.?$/;
const PIPE_PREFIX = '\\\\.\\pipe\\';
const MAX_PIPE_PATH = 256;

export function parseAddress(address: unknown, purpose: 'listen' | 'connect'): Target {
  const given = address instanceof URL ? address.href : spellOut(address, purpose);
  const local = typeof given === 'string' ? LOCAL.exec(given)?.[0].toLowerCase() : undefined;
  const refuse: Refuse = (problem) => {
    const shown =
      typeof given === 'string' && !local ? given.replace(/^([a-z\d+.-]+:\/\/)?.*@/is, '$1***@') : given;
    const action = purpose === 'listen' ? 'listen on' : 'connect to';
    return usageError('ERR_INVALID_ADDRESS', `Cannot ${action} ${show(shown)}: ${problem}.`);
  };

  if (typeof given !== 'string' && typeof given !== 'number')
    throw refuse(`an address is a port, or a string such as 'localhost:7000'${adviceOnObject(given)}`);
  if (local === undefined) return parseHostAndPort(given, purpose === 'listen' ? 0 : 1, refuse);
  const rest = String(given).slice(local.length);
  if (local === 'fd:') {
    if (purpose === 'connect') throw refuse('a descriptor can only be listened on');
    return parseDescriptor(rest, refuse);
  }
  const isUrl = address instanceof URL || (local === 'unix:' && rest.startsWith('//'));
  const path = isUrl ? pathOfUrl(rest, refuse) : rest;
  if (path.includes('\0')) throw refuse('a path cannot hold a zero byte');
  return local === 'unix:' ? parseUnix(path, refuse) : parsePipe(path, refuse);
}

/**
 * The text for what `server.address` gives. Anything else comes back as it is. A server on every interface is
 * reached on loopback, since not every system can connect to a wildcard.
 */
export function spellOut(given: unknown, purpose: 'listen' | 'connect'): unknown {
  const { address, family, port } = Object(given) as Record<string, unknown>;
  if (typeof address !== 'string' || typeof port !== 'number') return given;
  if (family === 'pipe') return `pipe:${address}`;
  // As they are, a path of digits would be read as a port, and one that starts with two slashes as a URL.
  if (family === 'unix') return `unix:${address.replace(/^\d+$/, './$&').replace(/^\/+/, '/')}`;
  if ((family !== 'IPv4' && family !== 'IPv6') || isIP(address) === 0) return given;
  const loopback = purpose === 'connect' ? LOOPBACK_FOR_WILDCARD.get(address) : undefined;
  return formatAddress(loopback ?? address, port);
}

/** For messages. */
export function formatTarget(target: Target): string {
  if (target.kind === 'host') return formatAddress(target.host, target.port);
  return target.kind === 'fd' ? `fd:${target.descriptor}` : target.path;
}

/** The `address` and `port` of an error about a target. */
export function errorFieldsOf(target: Target): { address: string; port: number } {
  if (target.kind === 'host') return { address: target.host, port: target.port };
  return { address: formatTarget(target), port: 0 };
}

/** For what `node:net` takes, and a missing `await`. */
function adviceOnObject(given: unknown): string {
  if (given instanceof Promise) return '. Await the promise first';
  const { address, host = address, port } = Object(given) as Record<string, unknown>;
  if (typeof port !== 'number') return '';
  return `. Write ${show(typeof host === 'string' ? formatAddress(host, port) : port)}`;
}

function adviceOnScheme(scheme: string): string {
  if (/^(?:ws|http)s?:/.test(scheme)) return `. For ${scheme} see sockwright/web`;
  return scheme === 'udp://' ? '. For udp:// see sockwright/udp' : '';
}

function parseHostAndPort(given: string | number, lowestPort: number, refuse: Refuse): HostTarget {
  function parsePort(text: string): number {
    if (/^\d{1,5}$/.test(text) && Number(text) >= lowestPort && Number(text) <= 65535) return Number(text);
    throw refuse(`the port must be a whole number from ${lowestPort} to 65535`);
  }

  if (typeof given === 'number' || /^\d+$/.test(given))
    return { kind: 'host', host: LOOPBACK, port: parsePort(String(given)), secure: false };
  const scheme = SCHEME.exec(given)?.[0].toLowerCase();
  if (scheme !== undefined && scheme !== 'tcp://' && scheme !== 'tls://')
    throw refuse(`the schemes are tcp://, tls://, unix:, pipe: and fd:${adviceOnScheme(scheme)}`);
  const rest = scheme === undefined ? given : given.slice(scheme.length).replace(/\/$/, '');
  const parts: Partial<Record<string, string>> | undefined = HOST_AND_PORT.exec(rest)?.groups;
  if (parts === undefined) throw refuse("give a host and a port, as in 'localhost:7000' or '[::1]:7000'");
  const host = parseHost(parts.bracketed, parts.plain ?? '', refuse);
  return { kind: 'host', host, port: parsePort(parts.port ?? ''), secure: scheme === 'tls://' };
}

function parseHost(bracketed: string | undefined, plain: string, refuse: Refuse): string {
  if (bracketed !== undefined) {
    if (isIPv6(bracketed)) return bracketed;
    throw refuse("brackets are for an IPv6 address, as in '[::1]:7000'");
  }
  if (plain === '')
    throw refuse('name the host: 127.0.0.1 is this machine alone, and 0.0.0.0 or [::] is every interface');
  if (isIP(plain) !== 0) return plain;
  const name = /^[\x21-\x7e]+$/.test(plain) || /[\s/?#@\\]/.test(plain) ? plain : domainToASCII(plain);
  // A resolver would read a name like 127.1 or 010.0.0.1 as an address, and perhaps not the one meant.
  if (HOST_NAME.test(name) && !/(?:^|\.)(?:\d+|0x[\da-f]*)\.?$/i.test(name)) return name;
  throw refuse('the host must be an IP address or a host name');
}

function pathOfUrl(rest: string, refuse: Refuse): string {
  if (/^\/\/[^/]|[?#]/.test(rest))
    throw refuse("such a URL has a path and nothing else, as in 'unix:///run/app.sock'");
  try {
    return decodeURIComponent(rest.replace(/^\/\//, ''));
  } catch {
    throw refuse('in a URL, write % as %25');
  }
}

function parseUnix(path: string, refuse: Refuse): PathTarget {
  if (process.platform === 'win32') throw refuse("on Windows use a named pipe, as in 'pipe:app'");
  if (path === '' || path === '@') throw refuse("give a path, as in 'unix:/run/app.sock'");
  if (path.startsWith('@') && process.platform !== 'linux')
    throw refuse("only Linux has abstract names. For a file of that name, start with './'");
  const size = Buffer.byteLength(path);
  if (size > MAX_UNIX_PATH)
    throw refuse(
      `the path has ${size} bytes, and the system allows ${MAX_UNIX_PATH}. A relative one may fit`,
    );
  return { kind: 'unix', path };
}

function parsePipe(given: string, refuse: Refuse): PathTarget {
  if (process.platform !== 'win32')
    throw refuse("only Windows has named pipes. Use a Unix socket, as in 'unix:/run/app.sock'");
  const name = given.replace(/^\\\\[.?]\\pipe\\/i, '');
  // Windows resolves dots in the path, which could lead out of the pipes and to a file.
  if (name.split(/[\\/]/).some((part) => /^[. ]*$/.test(part)))
    throw refuse("give the name of a pipe on this machine, as in 'pipe:app'");
  const path = PIPE_PREFIX + name;
  if (path.length > MAX_PIPE_PATH)
    throw refuse(`the path has ${path.length} characters, and the system allows ${MAX_PIPE_PATH}`);
  return { kind: 'pipe', path };
}

function parseDescriptor(text: string, refuse: Refuse): DescriptorTarget {
  if (process.platform === 'win32') throw refuse('Windows does not pass sockets on as descriptors');
  if (!/^\d{1,9}$/.test(text)) throw refuse("give the descriptor's number, as in 'fd:3'");
  return { kind: 'fd', descriptor: Number(text) };
}
