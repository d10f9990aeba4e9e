import { type Address, spellOut } from '../../socket/address.js';
import { aborted } from '../../socket/errors.js';
import type { Contract } from '../contract/contract.js';
import type { LinkOptions } from '../endpoint/options.js';
import type { Resolver } from '../pool/options.js';
import { isAddress } from '../pool/plan.js';
import type { Link } from '../types.js';
import { dialWire } from '../wire/dial-wire.js';
import type { DialWireOptions } from '../wire/options.js';
import { isTransport, type Transport } from '../wire/transport.js';
import { dialWith, type UpkeepOptions } from './dialing.js';
import { framingFrom } from './framing/framing.js';
import { nodeRuntime } from './node-runtime.js';
import type { DialPlace } from './place.js';
import { transportOptions } from './socket-transport.js';
import { type DialSocketOptions, notAPlace, socketOptions, socketsFor } from './sockets.js';
import { isWebAddress, webUrl } from './web-address.js';
import type { DialWebOptions } from './web-options.js';

type OwnOptions = DialWireOptions &
  DialSocketOptions &
  DialWebOptions & {
    /** Cancels dialling. It has no effect on a link that has opened. Default: none. */
    signal?: AbortSignal;
  };

/** The options of `dial`. Which of the transports' apply depends on the address. */
export type DialOptions<
  Api extends Contract = Contract,
  Session = undefined,
  Scope = undefined,
> = LinkOptions<Api, 'client', Session, Scope> & UpkeepOptions<Api, NoInfer<Session>> & OwnOptions;

/**
 * Opens a link to any address that `connect` takes, or to a `kcp://`, `ws://`, `wss://`, `http://` or `https://` one,
 * with their options, or over a transport. With a list of addresses or a resolver, it is a pool of links.
 */
export async function dial<Api extends Contract, Session = undefined, Scope = undefined>(
  place: Address | Transport | readonly Address[] | Resolver,
  contract: Api,
  options?: DialOptions<NoInfer<Api>, Session, Scope>,
): Promise<Link<Api, 'client', Session>>;
export async function dial(place: unknown, contract: Contract, options: OwnOptions = {}): Promise<unknown> {
  try {
    const spell = (each: unknown) => spellOut(each, 'connect');
    return await dialWith(placeOf, Array.isArray(place) ? place.map(spell) : spell(place), contract, options);
  } catch (error) {
    const { signal } = Object(options) as OwnOptions;
    throw signal?.aborted ? aborted(signal) : error;
  }
}

async function placeOf(place: unknown, contract: Contract, options: OwnOptions): Promise<DialPlace> {
  if (isWebAddress(place))
    return (await import('./web-dial.js')).webDialPlace(webUrl(place), contract, options);
  if (isTransport(place)) return { rules: {}, connect: () => dialWire(place, options, nodeRuntime) };
  if (!isAddress(place)) throw notAPlace('dial', 'a list of them, a resolver or a transport');
  const { address, connect, connectRules } = await socketsFor(place);
  return {
    rules: connectRules,
    async connect(report) {
      const connection = await connect(address, {
        ...transportOptions(framingFrom(options), () => undefined, report),
        ...socketOptions(options, connectRules),
        signal: options.signal,
      });
      return dialWire(connection.data, options, nodeRuntime);
    },
  };
}
