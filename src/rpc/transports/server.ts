import { addAbortListener } from 'node:events';
import { checkOptions } from '../../../adapters/options.js';
import type { SocketAddress } from '../../engine/engine.js';
import type { Stats } from '../../socket/tally.js';
import type { Contract, Group } from '../contract/contract.js';
import type { PluggedEndpoint } from '../endpoint/plugged-endpoint.js';
import { linkCloseRules } from '../endpoint/rules.js';
import { type RemoveServiceOptions, type ServiceOptions, Services } from '../endpoint/services.js';
import { Callee } from '../incoming/callee.js';
import type { RpcLink } from '../link/link.js';
import type { Link, LinkCloseOptions } from '../types.js';
import type { Listening } from './place.js';

/** What a server is doing now. On an address, it also has the figures of its sockets. */
export interface RpcStats extends Partial<Stats> {
  /** Those of the sockets that were upgraded, where one port serves both HTTP and WebSocket. */
  readonly webSocket?: Stats;
  readonly links: number;
  /** The calls in flight: those being answered here, and those awaiting a client. */
  readonly incoming: number;
  readonly outgoing: number;
}

/** What `serve` makes: the links of one contract's clients. */
export class RpcServer<
  Api extends Contract = Contract,
  Session = unknown,
  Place extends SocketAddress | undefined = SocketAddress,
  Scope = unknown,
> {
  /** Where it listens, with the port that the system chose if 0 was asked for. Only an address gives one. */
  readonly address: Place;
  readonly #listening: Listening;
  readonly #links: ReadonlySet<RpcLink>;
  readonly #services: Services;
  readonly #abortListener: Disposable | undefined;
  #closed: Promise<void> | undefined;

  /** @internal */
  constructor(
    listening: Listening,
    links: ReadonlySet<RpcLink>,
    signal: AbortSignal | undefined,
    endpoint: PluggedEndpoint,
  ) {
    this.address = listening.address as Place;
    this.#listening = listening;
    this.#links = links;
    this.#services = new Services(endpoint, links);
    this.#abortListener = signal && addAbortListener(signal, () => void this.close());
  }

  /** Its links, each from when it has its session until it has closed. HTTP requests, which cannot be called, are left out. */
  *links(): IterableIterator<Link<Api, 'server', Session>> {
    for (const link of this.#links)
      if (link.protocol !== 'http' && Callee.of(link).isAdmitted) yield link as Link<Api, 'server', Session>;
  }

  /** Answers a group of methods under `name` from now on, on the links that are open too. */
  addService<Methods extends Group>(
    name: string,
    methods: Methods,
    options: ServiceOptions<NoInfer<Methods>, Api, Session, Scope>,
  ): void {
    this.#services.add(name, methods, options);
  }

  /** Takes no more calls to what is under `name`, and resolves once those in flight have finished. */
  removeService(name: string, options: RemoveServiceOptions = {}): Promise<void> {
    return this.#services.remove(name, options);
  }

  /** Counts the links and calls that it has now. */
  stats(): RpcStats {
    let [incoming, outgoing] = [0, 0];
    for (const link of this.#links) {
      const calls = link.stats();
      incoming += calls.incoming;
      outgoing += calls.outgoing;
    }
    return { ...this.#listening.stats?.(), links: this.#links.size, incoming, outgoing };
  }

  /**
   * Takes no new links or calls, gives the calls in flight `grace` to finish, and resolves once all has closed. A
   * handler may await it only as its first `await`: later, it would wait for its own call.
   */
  close(options: LinkCloseOptions = {}): Promise<void> {
    checkOptions('close', options, linkCloseRules);
    this.#abortListener?.[Symbol.dispose]();
    if (this.#closed === undefined) this.#listening.stopAccepting?.(options.timeout);
    const links = [...this.#links];
    const closing = Promise.all(links.map((link) => link.close(options)));
    this.#closed ??= Promise.all(links.map((link) => link.closed)).then(async () => {
      await this.#listening.close();
    });
    // A handler that waited for its own link to close would never be answered.
    return links.some((link) => link.isInHandler) ? closing.then(() => undefined) : this.#closed;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
