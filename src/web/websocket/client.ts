import type { Bytes } from '../../../adapters/adapter.js';
import { checkOptions } from '../../../adapters/options.js';
import type { Address } from '../../socket/address.js';
import { Component } from '../../socket/component.js';
import { Dialer } from '../../socket/opening/dialer.js';
import type { AgentOptions } from '../../socket/options.js';
import { parseLocation, pathOf } from './address.js';
import type { WebSocketConnection, WebSocketMessage } from './connection.js';
import { requestStep } from './opening/request.js';
import {
  type WebSocketAgentOptions,
  webSocketAgentRules,
  type WebSocketAttemptOptions,
  webSocketAttemptRules,
  type ConnectWebSocketOptions,
  connectWebSocketRules,
} from './options.js';
import { WebSocketRoster } from './roster.js';

/** Opens one WebSocket. It resolves just after `onOpen` has been called. If it rejects, no handler is. */
export async function connectWebSocket<Data = unknown>(
  address: Address,
  options: ConnectWebSocketOptions<Data> = {},
): Promise<WebSocketConnection<Data>> {
  checkOptions('connectWebSocket', options, connectWebSocketRules);
  return new WebSocketDialer(options).connect('connectWebSocket', address, options);
}

/** Many outgoing WebSockets, with one set of handlers. */
export class WebSocketAgent<Data = unknown> extends Component<WebSocketMessage, Data, Bytes> {
  declare connections: (group?: string) => IterableIterator<WebSocketConnection<Data>>;
  declare find: (id: number) => WebSocketConnection<Data> | undefined;
  readonly #dialer: WebSocketDialer<Data>;

  constructor(options: WebSocketAgentOptions<Data> = {}) {
    checkOptions('WebSocketAgent', options, webSocketAgentRules);
    const dialer = new WebSocketDialer(options);
    super(dialer.roster);
    this.#dialer = dialer;
  }

  /** Resolves just after `onOpen` has been called. If it rejects, no handler is. */
  async connect(
    address: Address,
    options: WebSocketAttemptOptions<Data> = {},
  ): Promise<WebSocketConnection<Data>> {
    checkOptions('agent.connect', options, webSocketAttemptRules);
    return this.#dialer.connect('agent.connect', address, options);
  }
}

class WebSocketDialer<Data> {
  readonly roster: WebSocketRoster;
  private readonly dialer: Dialer;
  private readonly shared: WebSocketAgentOptions<Data>;

  constructor(options: WebSocketAgentOptions<Data>) {
    const { path, protocols, headers, deflate, maxHeaderSize } = options;
    this.roster = new WebSocketRoster(options as WebSocketAgentOptions, 'outgoing');
    this.dialer = new Dialer(options as AgentOptions<unknown, unknown, unknown>, this.roster);
    this.shared = { path, protocols, headers, deflate, maxHeaderSize };
  }

  async connect(
    caller: string,
    address: Address,
    attempt: WebSocketAttemptOptions<Data>,
  ): Promise<WebSocketConnection<Data>> {
    const { shared } = this;
    const location = parseLocation(address, 'connect');
    const step = requestStep(this.roster, location, {
      ...shared,
      path: pathOf(caller, location, attempt.path) ?? shared.path,
      protocols: attempt.protocols ?? shared.protocols,
      headers: { ...shared.headers, ...attempt.headers },
    });
    return (await this.dialer.connect(location.target, attempt, step)) as WebSocketConnection<Data>;
  }
}
