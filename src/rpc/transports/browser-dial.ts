import {
  anInteger,
  aSignal,
  checkOptions,
  invalidOption,
  LONGEST_DELAY,
  oneOf,
} from '../../../adapters/options.js';
import type { Contract } from '../contract/contract.js';
import { callingEndpoint } from '../endpoint/calling-endpoint.js';
import type { LinkOptions } from '../endpoint/options.js';
import { callingRules } from '../endpoint/rules.js';
import { aborted } from '../errors.js';
import type { FetchOptions } from '../http/fetch-wire.js';
import type { Resolver } from '../pool/options.js';
import type { Link } from '../types.js';
import { dialWire } from '../wire/dial-wire.js';
import { type DialWireOptions, dialWireRules } from '../wire/options.js';
import { webRuntime } from '../wire/runtime.js';
import { isTransport, type Transport } from '../wire/transport.js';
import type { Wire } from '../wire/wire.js';
import { openBrowserSocket } from './browser-socket.js';
import type { UpkeepOptions } from './dialing.js';
import { openLink } from './open-link.js';
import {
  aFallback,
  type FallbackOptions,
  isWebAddress,
  openWeb,
  someHeaders,
  webUrl,
} from './web-address.js';

interface OwnOptions extends DialWireOptions, FallbackOptions, FetchOptions {
  /** How many milliseconds a WebSocket may take to open, at least 1. Default: 30,000. */
  connectTimeout?: number;
  /** Cancels dialling. It has no effect on a link that has opened. Default: none. */
  signal?: AbortSignal;
}

/** The options of `dial`. Which of the transports' apply depends on the address. */
export type DialOptions<
  Api extends Contract = Contract,
  Session = undefined,
  Scope = undefined,
> = LinkOptions<Api, 'client', Session, Scope> & UpkeepOptions<Api, NoInfer<Session>> & OwnOptions;

/** Any other option needs the code in `dialing.ts`. */
const rules = {
  ...callingRules,
  ...dialWireRules,
  fallback: aFallback,
  headers: someHeaders,
  credentials: oneOf(['omit', 'same-origin', 'include']),
  connectTimeout: anInteger(1, LONGEST_DELAY),
  signal: aSignal,
};

/**
 * Opens a link to a `ws://`, `wss://`, `http://` or `https://` address, or over a transport. With a list of addresses
 * or a resolver, it is a pool of links.
 */
export async function dial<Api extends Contract, Session = undefined, Scope = undefined>(
  place: string | URL | Transport | readonly (string | URL)[] | Resolver<string | URL>,
  contract: Api,
  options?: DialOptions<NoInfer<Api>, Session, Scope>,
): Promise<Link<Api, 'client', Session>>;
export async function dial(place: unknown, contract: Contract, options: OwnOptions = {}): Promise<unknown> {
  const isBare = isPlace(place) && Object.keys(Object(options) as object).every((name) => name in rules);
  if (isBare) checkOptions('dial', options, rules);
  try {
    if (!isBare) return await (await import('./dialing.js')).dialWith(placeOf, place, contract, options);
    const endpoint = callingEndpoint(contract, options);
    return await openLink(endpoint, await placeOf(place, contract, options).connect(), options.signal);
  } catch (error) {
    throw options.signal?.aborted ? aborted(options.signal.reason) : error;
  }
}

function isPlace(place: unknown): place is string | URL | Transport {
  return isWebAddress(place) || isTransport(place);
}

function placeOf(place: unknown, contract: Contract, options: OwnOptions) {
  if (!isPlace(place))
    throw invalidOption('dial', 'an address must start with ws://, wss://, http:// or https://');
  const { connectTimeout = 30_000, signal } = options;
  const over = (transport: Transport): Promise<Wire> => dialWire(transport, options, webRuntime);
  const overWebSocket = async (url: URL): Promise<Wire> => {
    signal?.throwIfAborted();
    return over(await openBrowserSocket(url, connectTimeout, signal));
  };
  const overHttp = async (url: URL): Promise<Wire> =>
    (await import('../http/fetch-wire.js')).fetchWire(url, contract, options);
  const connect = () =>
    isTransport(place) ? over(place) : openWeb(webUrl(place), options, overWebSocket, overHttp);
  return { rules, connect };
}
