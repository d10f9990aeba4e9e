// What `dial` does in Node and in a browser alike. A page fetches it only if it asks for more than a bare link.
import { anything, aSignal, checkOptions, invalidOption } from '../../../adapters/options.js';
import type { Token } from '../auth/token.js';
import type { Contract } from '../contract/contract.js';
import { isRecord } from '../contract/schema.js';
import { Endpoint } from '../endpoint/endpoint.js';
import { type AnyOptions, linkRules } from '../endpoint/options.js';
import type { Plugin } from '../plugins/plugin.js';
import { aHeartbeat, type Heartbeating } from '../pool/heartbeat-options.js';
import { type Pooling, poolingRules } from '../pool/options.js';
import { dialWireRules } from '../wire/options.js';
import { openLink } from './open-link.js';
import type { DialPlace } from './place.js';

/** The options that keep a link signed in and alive. */
export interface UpkeepOptions<Api extends Contract, Session> extends Pooling<Api, Session>, Heartbeating {
  /**
   * Presented to the server before anything else. A function is asked for each link, and again before the session
   * expires. Default: none.
   */
  token?: Token;
}

type Options = UpkeepOptions<Contract, unknown> &
  Pick<AnyOptions, 'plain' | 'use'> & { signal?: AbortSignal };

/** Throws if the place is not one. */
export type PlaceFinder = (
  place: unknown,
  contract: Contract,
  options: object,
) => DialPlace | Promise<DialPlace>;

const sharedRules = {
  ...linkRules,
  ...dialWireRules,
  ...poolingRules,
  heartbeat: aHeartbeat,
  // Its plugin checks it, without showing it in the error.
  token: anything,
  signal: aSignal,
};

export async function dialWith(
  placeOf: PlaceFinder,
  place: unknown,
  contract: Contract,
  options: Options,
): Promise<unknown> {
  // Which other options there are depends on each address.
  const isShared = ([name]: [string, unknown]) => Object.hasOwn(sharedRules, name);
  const shared = isRecord(options) ? Object.fromEntries(Object.entries(options).filter(isShared)) : options;
  checkOptions('dial', shared, sharedRules);
  const isPool = Array.isArray(place) || typeof place === 'function' || Boolean(options.reconnect);
  const { token, heartbeat = isPool && !options.plain, use = [] } = options;
  const implied = [
    ...(token === undefined ? [] : [(await import('../auth/token.js')).tokenPlugin(token)]),
    ...(heartbeat ? [(await import('../pool/heartbeat.js')).heartbeatPlugin(heartbeat)] : []),
  ];
  const hasPlugins = isPool || implied.length + use.length > 0;
  const plugged = hasPlugins ? await import('../endpoint/plugged-endpoint.js') : undefined;

  async function dialOne(where: unknown, plugins: readonly Plugin[], signal: AbortSignal | undefined) {
    const target = await placeOf(where, contract, { ...options, signal });
    checkOptions('dial', options, { ...sharedRules, ...target.rules });
    const endpoint = plugged
      ? new plugged.PluggedEndpoint('dial', 'client', contract, options, plugins)
      : new Endpoint('dial', 'client', contract, options);
    const wire = await target.connect((error) => endpoint.report(error));
    return { link: await openLink(endpoint, wire, signal), endpoint };
  }

  if (isPool) {
    const { dialPool } = await import('../pool/dial-pool.js');
    return dialPool(place, contract, options, (address, plugin, signal) =>
      dialOne(address, [...implied, plugin], signal),
    );
  }
  for (const name of Object.keys(poolingRules))
    if (Reflect.get(options, name)) throw invalidOption('dial', `${name} needs reconnect`);
  return (await dialOne(place, implied, options.signal)).link;
}
