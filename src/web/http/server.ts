import { addAbortListener } from 'node:events';
import type { Server as NodeServer } from 'node:http';
import { aFunction, checkOptions, checkValue, LONGEST_DELAY } from '../../../adapters/options.js';
import type { SocketAddress } from '../../engine/engine.js';
import { type Address, parseAddress } from '../../socket/address.js';
import { report } from '../../socket/connection/handlers.js';
import { aborted } from '../../socket/errors.js';
import { checkSecurable } from '../../socket/opening/bind.js';
import { listen, type Server } from '../../socket/server.js';
import { type CloseOptions, closeRules } from '../../socket/shutdown.js';
import type { Stats } from '../../socket/tally.js';
import type { ServerTlsOptions } from '../../socket/tls/options.js';
import { type ListenHttpOptions, listenHttpRules, limitsFrom, withoutHttpOptions } from './options.js';
import { type HttpListener, ParsingServer } from './parsing-server.js';
import { Reception } from './reception.js';
import { feedingSockets } from './socket.js';

/** Starts an HTTP server, or with `tls` an HTTPS one. A bare port means loopback. */
export async function listenHttp(
  address: Address,
  listener: HttpListener,
  options: ListenHttpOptions = {},
): Promise<HttpServer> {
  const target = parseAddress(address, 'listen');
  checkValue('listenHttp', 'the listener', listener, aFunction);
  checkOptions('listenHttp', options, listenHttpRules);
  checkSecurable(target, options, 'listenHttp');
  const { signal, onError } = options;
  const limits = limitsFrom(options);
  const parser = new ParsingServer(listener, limits, { onError });
  const reception = new Reception(parser, limits);
  const server = await listen(address, {
    ...withoutHttpOptions(options),
    ...feedingSockets,
    signal: undefined,
    onOpen: (connection) => reception.admit(connection),
    onError: (error) => report({ onError }, error),
  });
  if (signal?.aborted) {
    await server.close();
    throw aborted(signal);
  }
  return new HttpServer(server, parser, reception, signal);
}

/** A listening HTTP or HTTPS server. */
export class HttpServer {
  /** Where it listens, with the port that the system chose if 0 was asked for. */
  readonly address: SocketAddress;
  /** The node:http server that parses, for its events, such as `upgrade`. It does not listen. */
  readonly nodeServer: NodeServer;
  readonly #server: Server;
  readonly #reception: Reception;
  readonly #abortListener: Disposable | undefined;
  readonly #closingHooks = new Set<(options: CloseOptions) => Promise<void>>();
  #closed: Promise<void> | undefined;

  /** @internal */
  constructor(server: Server, parser: NodeServer, reception: Reception, signal: AbortSignal | undefined) {
    this.address = server.address;
    this.nodeServer = parser;
    this.#server = server;
    this.#reception = reception;
    this.#abortListener = signal && addAbortListener(signal, () => void this.close());
  }

  /** Counts its connections. */
  stats(): Stats {
    return this.#server.stats();
  }

  /**
   * Takes no new connections, ends the idle ones, and gives the requests under way `grace` to finish: by default,
   * 30,000 ms. Resolves once every connection has closed.
   */
  close(options: CloseOptions = {}): Promise<void> {
    checkOptions('close', options, closeRules);
    const { grace = 30_000, timeout } = options;
    // The server below is to leave its connections alone, since the reception sees them out.
    void this.#server.close({ grace: LONGEST_DELAY, timeout });
    const hooks = [...this.#closingHooks].map((hook) => hook(options));
    const left = Promise.all([this.#reception.close(grace), ...hooks]);
    return (this.#closed ??= left.then(async () => {
      await this.#server.close();
      this.#abortListener?.[Symbol.dispose]();
      this.nodeServer.emit('close');
    }));
  }

  /** @internal Has each `close` passed on to what shares the port, and waits for that. Returns the undoing. */
  onClosing(hook: (options: CloseOptions) => Promise<void>): () => void {
    this.#closingHooks.add(hook);
    return () => this.#closingHooks.delete(hook);
  }

  /** Replaces the `tls` option, for the handshakes from now on. If it throws, the old one stays. */
  setTls(options: ServerTlsOptions): void {
    this.#server.setTls(options);
  }

  /** Makes listening keep the process alive, as it does at first. */
  ref(): this {
    this.#server.ref();
    return this;
  }

  /** Lets the process exit while it listens. Each of its connections still keeps the process alive. */
  unref(): this {
    this.#server.unref();
    return this;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
