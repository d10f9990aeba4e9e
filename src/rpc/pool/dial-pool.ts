import { checkValue, invalidOption, type Rule } from '../../../adapters/options.js';
import { checkContract, type Contract, routesOf } from '../contract/contract.js';
import { settingsOf } from '../endpoint/settings.js';
import { report } from '../link/channel.js';
import type { Link } from '../types.js';
import type { Resolver } from './options.js';
import { type Address, isAddress, type Plan, planOf, type PlanOptions } from './plan.js';
import { Pool } from './pool.js';
import { PooledLink } from './pooled-link.js';

const someAddresses: Rule = {
  expected: 'one address or more',
  accepts: (value) => Array.isArray(value) && value.length > 0,
  each: { expected: 'an address', accepts: isAddress },
};

/** `dial` for a link that reconnects, which is a pool of one, and for several servers. */
export async function dialPool(
  place: unknown,
  contract: Contract,
  options: PlanOptions & { signal?: AbortSignal },
  dial: Plan['dial'],
): Promise<Link> {
  const servers = serversOf(place);
  if (options.reconnect === false)
    throw invalidOption('dial', 'a list of addresses or a resolver always reconnects');
  checkResumables(contract);
  const settings = settingsOf(options);
  const onError = (error: unknown, method?: string): void =>
    report(settings, error, { link: pool.hasOpened ? link : undefined, method });
  const tell = (callback: () => unknown) => void new Promise((resolve) => resolve(callback())).catch(onError);
  const pool: Pool = new Pool(planOf(options, !isAddress(place), dial, onError), {
    onOpen: () => tell(() => options.onOpen?.(link)),
    onDisconnect: (error) => tell(() => options.onDisconnect?.(link, error)),
    onRetry: (retry) => tell(() => options.onRetry?.(retry)),
    onServerChange: (server) => tell(() => options.onServerChange?.(server)),
  });
  const link: Link = new PooledLink(pool);
  await pool.start(servers, options.signal);
  return link;
}

function serversOf(place: unknown): readonly Address[] | Resolver {
  if (typeof place === 'function') return place as Resolver;
  if (isAddress(place)) return [place];
  if (!Array.isArray(place))
    throw invalidOption('dial', 'reconnect needs an address, since a transport cannot be opened again');
  checkValue('dial', 'the list', place, someAddresses);
  return place as Address[];
}

function checkResumables(contract: Contract): void {
  checkContract('dial', contract);
  for (const { name, definition, outputStream, inputStreams } of routesOf(contract.server))
    if (definition.resumable && (!outputStream || inputStreams))
      throw invalidOption(
        'dial',
        `${name} is resumable, which needs a streamed result and no streamed input`,
      );
}
