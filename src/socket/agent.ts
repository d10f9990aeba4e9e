import { checkOptions } from '../../adapters/options.js';
import { type Address, parseAddress } from './address.js';
import { Component } from './component.js';
import type { Connection } from './connection/connection.js';
import { Dialer } from './opening/dialer.js';
import { type AgentOptions, agentRules, type AttemptOptions, attemptRules, type SentFor } from './options.js';

/** Many outgoing connections, with one set of handlers. */
export class Agent<Message = Buffer, Data = unknown, Sent = SentFor<Message>> extends Component<
  Message,
  Data,
  Sent
> {
  readonly #dialer: Dialer;

  constructor(options: AgentOptions<Message, Data, Sent> = {}) {
    checkOptions('Agent', options, agentRules);
    const dialer = new Dialer(options as AgentOptions<unknown, unknown, unknown>);
    super(dialer.roster);
    this.#dialer = dialer;
  }

  /**
   * Opens one more connection. It resolves just after `onOpen` has been called. If it rejects, no handler is.
   */
  async connect(
    address: Address,
    options: AttemptOptions<Data> = {},
  ): Promise<Connection<Message, Data, Sent>> {
    const target = parseAddress(address, 'connect');
    checkOptions('agent.connect', options, attemptRules);
    return (await this.#dialer.connect(target, options)) as Connection<Message, Data, Sent>;
  }
}
