import { checkContract, type Contract, routesOf } from '../contract/contract.js';
import { RpcLink } from '../link/link.js';
import type { Endpoint } from './endpoint.js';
import { settingsOf } from './settings.js';

/** An endpoint that only calls, so that a page need not fetch the code for handlers, middleware and plugins. */
export function callingEndpoint(contract: Contract, options: object): Pick<Endpoint, 'open'> {
  checkContract('dial', contract);
  const peerMethods = routesOf(contract.server).map((route) => ({ route }));
  return {
    open: (wire) => new RpcLink({ side: 'client', settings: settingsOf(options), peerMethods }, wire),
  };
}
