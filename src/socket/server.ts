import { addAbortListener } from 'node:events';
import { checkOptions, invalidOption } from '../../adapters/options.js';
import type { Listener, SocketAddress } from '../engine/engine.js';
import { type Address, parseAddress } from './address.js';
import * as channels from './channels.js';
import { Component } from './component.js';
import { aborted } from './errors.js';
import { bind, checkSecurable } from './opening/bind.js';
import { Entrance } from './opening/entrance.js';
import type { Step } from './opening/handshake.js';
import { type ListenOptions, listenRules, type SentFor } from './options.js';
import { acceptHeader } from './proxy/header/accept.js';
import { Roster } from './roster.js';
import { settingsFrom } from './settings.js';
import type { CloseOptions } from './shutdown.js';
import type { Stats } from './tally.js';
import { TlsAcceptor } from './tls/acceptor.js';
import type { ServerTlsOptions } from './tls/options.js';

/** Starts a server. A bare port means loopback: to serve other machines, name `0.0.0.0` or `[::]`. */
export async function listen<Message = Buffer, Data = unknown, Sent = SentFor<Message>>(
  address: Address,
  options: ListenOptions<Message, Data, Sent> = {},
): Promise<Server<Message, Data, Sent>> {
  const target = parseAddress(address, 'listen');
  checkOptions('listen', options, listenRules);
  checkSecurable(target, options);
  return serve(options, (owner) => bind(target, options, owner));
}

/**
 * Makes a server of any listener, with options that have been checked. A protocol on top, such as WebSocket, gives
 * a `roster` of its own, and its opening as `negotiate`.
 */
export async function serve<Message, Data, Sent>(
  options: ListenOptions<Message, Data, Sent>,
  openListener: (entrance: Entrance) => Promise<Listener>,
  roster = new Roster(settingsFrom(options, 'accepted')),
  negotiate?: Step,
): Promise<Server<Message, Data, Sent>> {
  const { signal } = options;
  const header = options.proxyProtocol && acceptHeader(options.proxyProtocol);
  const acceptor = options.tls && new TlsAcceptor(options.tls);
  const entrance = new Entrance(roster, options, { ...header, secure: acceptor?.step, negotiate });
  roster.opener = entrance;
  const listener = await openListener(entrance);
  if (signal?.aborted) {
    listener.close();
    throw aborted(signal);
  }
  const server = new Server<Message, Data, Sent>(listener, roster, acceptor, signal);
  channels.serverListening.publish({ server });
  return server;
}

/** A listening socket, and the connections that it has accepted. */
export class Server<Message = Buffer, Data = unknown, Sent = SentFor<Message>> extends Component<
  Message,
  Data,
  Sent
> {
  /** Where it listens, with the port that the system chose if 0 was asked for. */
  readonly address: SocketAddress;
  readonly #listener: Listener;
  readonly #acceptor: TlsAcceptor | undefined;
  readonly #abortListener: Disposable | undefined;
  #closed: Promise<void> | undefined;

  /** @internal */
  constructor(
    listener: Listener,
    roster: Roster,
    acceptor: TlsAcceptor | undefined,
    signal: AbortSignal | undefined,
  ) {
    super(roster);
    this.address = listener.localAddress;
    this.#listener = listener;
    this.#acceptor = acceptor;
    this.#abortListener = signal && addAbortListener(signal, () => void this.close());
  }

  override close(options?: CloseOptions): Promise<void> {
    const emptied = super.close(options);
    this.#listener.close();
    return (this.#closed ??= emptied.then(() => {
      this.#abortListener?.[Symbol.dispose]();
      channels.serverClosed.publish({ server: this });
    }));
  }

  override stats(): Stats {
    return { ...super.stats(), ...this.#listener.stats?.() };
  }

  /** Replaces the `tls` option, for the handshakes from now on. If it throws, the old one stays. */
  setTls(options: ServerTlsOptions): void {
    if (this.#acceptor === undefined)
      throw invalidOption('setTls', 'this server was started without the tls option');
    this.#acceptor.replace(options);
  }

  /** Makes listening keep the process alive, as it does at first. */
  ref(): this {
    this.#listener.setReferenced(true);
    return this;
  }

  /** Lets the process exit while it listens. Each of its connections still keeps the process alive. */
  unref(): this {
    this.#listener.setReferenced(false);
    return this;
  }
}
