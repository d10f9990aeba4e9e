import type { Endpoint } from '../endpoint/endpoint.js';
import type { RpcLink } from '../link/link.js';
import type { Plugin } from '../plugins/plugin.js';
import type { ServerStatus } from '../types.js';
import type { BreakerOptions, PoolOptions, ReconnectOptions } from './options.js';

export type Address = ServerStatus['address'];

export function isAddress(value: unknown): value is Address {
  return typeof value === 'string' || typeof value === 'number' || value instanceof URL;
}

/** What the parts of one pool go by. */
export interface Plan {
  readonly reconnect: ReconnectOptions;
  readonly pool: PoolOptions;
  readonly breaker: BreakerOptions;
  readonly maxBufferedBytes: number;
  /** How long a server may take to answer the first ping. There is none on a plain link. */
  readonly greetingTimeout: number | undefined;
  /** Opens an ordinary link that has this plugin too. */
  dial(address: Address, plugin: Plugin, signal: AbortSignal): Promise<{ link: RpcLink; endpoint: Endpoint }>;
  /** These two ask the user's functions, if there are any, and never throw. */
  isPermanent(error: Error): boolean;
  isFailure(error: Error): boolean;
  report(error: unknown, method?: string): void;
}
