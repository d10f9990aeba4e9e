import { usageError } from '../../../adapters/errors.js';
import { aString, type Rule } from '../../../adapters/options.js';
import { isRecord } from '../contract/schema.js';

export interface FallbackOptions {
  /** Uses HTTP if the WebSocket does not open: at the same address with `true`, or at the one given. Default: false. */
  fallback?: boolean | string | URL;
}

export const aFallback: Rule = {
  expected: 'true, false or an http:// or https:// address',
  accepts: (value) => typeof value === 'boolean' || /^https?:\/\//i.test(String(value)),
};

export const someHeaders: Rule = {
  expected: 'an object of strings',
  accepts: (value) =>
    isRecord(value) &&
    !(Symbol.iterator in value) &&
    Object.values(value).every((each) => aString.accepts(each)),
};

export function isWebAddress(place: unknown): place is string | URL {
  return (typeof place === 'string' || place instanceof URL) && /^(ws|http)s?:\/\//i.test(String(place));
}

/** The message leaves the address out, as it may hold a password or a token. */
export function webUrl(address: string | URL): URL {
  try {
    return new URL(address);
  } catch {
    throw usageError('ERR_INVALID_ADDRESS', "The address is not a URL, such as 'ws://localhost:7000/rpc'.");
  }
}

export function isWebSocket(url: URL): boolean {
  return url.protocol.startsWith('ws');
}

/** Opens what an address names. `fallback` is for a WebSocket that does not open, and not for a mistake or an abort. */
export async function openWeb<Opened>(
  url: URL,
  { fallback, signal }: FallbackOptions & { signal?: AbortSignal },
  overWebSocket: (url: URL) => Promise<Opened>,
  overHttp: (url: URL) => Opened | Promise<Opened>,
): Promise<Opened> {
  if (!isWebSocket(url)) return overHttp(url);
  try {
    return await overWebSocket(url);
  } catch (error) {
    if (!fallback || signal?.aborted || error instanceof TypeError) throw error;
    return overHttp(webUrl(fallback === true ? url.href.replace('ws', 'http') : fallback));
  }
}
