import type {
  HttpAgentOptions,
  ListenHttpOptions,
  ConnectWebSocketOptions,
  ListenWebSocketOptions,
} from '../../web/index.js';
import type { FetchOptions } from '../http/fetch-wire.js';
import type { HttpOptions } from '../http/screening.js';
import type { RuleSet } from './place.js';
import { leftBy, type Taken } from './sockets.js';
import type { FallbackOptions } from './web-address.js';

/** What the link decides on the web, beyond what it does on any socket. */
const WEB_TAKEN = ['maxMessageSize', 'maxBodySize', 'halfCloseTimeout', 'onPong'] as const;

type WebTaken = Taken | (typeof WEB_TAKEN)[number];

export interface ServeWebOptions
  extends Omit<ListenWebSocketOptions & ListenHttpOptions, WebTaken | keyof HttpOptions>, HttpOptions {
  /**
   * On an `http://` or `https://` address, serves WebSocket too. `onUpgrade` never sees the POSTs on that port, so
   * check access in `createSession` or with `authentication()`, which guard both. Default: false.
   */
  webSocket?: boolean;
}

export type DialWebOptions = Omit<ConnectWebSocketOptions & HttpAgentOptions, WebTaken | 'path' | 'headers'> &
  Pick<FetchOptions, 'headers'> &
  FallbackOptions;

export function webRules(rules: RuleSet): RuleSet {
  return leftBy(rules, WEB_TAKEN);
}
