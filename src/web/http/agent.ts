import { Agent as NodeAgent, type ClientRequest, type ClientRequestArgs } from 'node:http';
import { isIP, isIPv6 } from 'node:net';
import type { Duplex } from 'node:stream';
import { checkOptions, invalidOption } from '../../../adapters/options.js';
import { Agent } from '../../socket/agent.js';
import { agentClosed } from '../../socket/errors.js';
import type { Stats } from '../../socket/tally.js';
import { createContext } from '../../socket/tls/credentials.js';
import type { ClientTlsOptions } from '../../socket/tls/options.js';
import { ClientSocket } from './client-socket.js';
import { failCutResponse } from './cut-response.js';
import { type HttpAgentOptions, httpAgentRules } from './options.js';
import { feedingSockets } from './socket.js';
import { fingerprint, tlsOptionsIn } from './tls-settings.js';
import { limitWaiting } from './waiting.js';

/** A request's options, with what `addRequest` has worked out. */
interface Destination extends ClientRequestArgs {
  servername?: string;
  ownTls?: ClientTlsOptions;
  /** Stands for the protocol and `ownTls`. */
  security?: string;
}

/** What node:http calls on any agent, though its types leave it out. */
interface Pool {
  addRequest(request: ClientRequest, options: Destination): void;
  getName(options: Destination): string;
  keepSocketAlive(socket: Duplex): boolean | undefined;
  reuseSocket(socket: Duplex, request: ClientRequest): void;
}

const pool = NodeAgent.prototype as unknown as Pool;

/** Node takes a missing port from the agent before the agent learns the protocol. This marks that it did. */
const NO_PORT = -1;

/** Options of `http.request` that this agent cannot apply to one request, and must not seem to. */
const UNHEEDED = [
  'lookup',
  'family',
  'localAddress',
  'localPort',
  'blockList',
  'secureProtocol',
  'pskCallback',
  'clientCertEngine',
  'privateKeyEngine',
];

/** An `http.Agent` with keep-alive, for both `http.request` and `https.request`. */
export class HttpAgent extends NodeAgent {
  readonly #agent: Agent;
  readonly #tls: ClientTlsOptions | undefined;
  /** The same, with the certificates parsed. */
  readonly #readyTls: ClientTlsOptions | undefined;
  readonly #maxWaiting: number;
  #isClosed = false;

  constructor(options: HttpAgentOptions = {}) {
    checkOptions('HttpAgent', options, httpAgentRules);
    const { tls, maxSockets = 256, maxWaiting = 65_535, keepAliveTimeout = 5000, ...rest } = options;
    super({ keepAlive: true, maxSockets, timeout: keepAliveTimeout });
    // Node refuses a request whose protocol is not the agent's, if that has one.
    Object.assign(this, { protocol: undefined, defaultPort: NO_PORT });
    this.#maxWaiting = maxWaiting;
    this.#tls = typeof tls === 'object' ? { ...tls } : undefined;
    this.#readyTls = this.#tls && {
      ...this.#tls,
      secureContext: this.#tls.secureContext ?? createContext('tls', this.#tls),
    };
    this.#agent = new Agent({
      ...rest,
      ...feedingSockets,
      onOpen: (connection) => (connection.data as ClientSocket).onOpen(connection),
    });
  }

  /** Counts its connections. */
  stats(): Stats {
    return this.#agent.stats();
  }

  /** Closes every connection, and fails the requests under way and any later one with `ERR_AGENT_CLOSED`. */
  close(): Promise<void> {
    this.#isClosed = true;
    for (const socket of Object.values(this.sockets).flat()) socket?.destroy(agentClosed());
    this.destroy();
    return this.#agent.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** @internal */
  addRequest(request: ClientRequest, options: Destination): void {
    const unheeded = UNHEEDED.find((name) => Reflect.get(options, name));
    if (unheeded !== undefined) {
      throw invalidOption('HttpAgent', `a request cannot have ${unheeded}. Use the agent's own options`);
    }
    const isSecure = request.protocol === 'https:';
    const ownTls = isSecure ? tlsOptionsIn(options) : undefined;
    request.once('socket', (socket: unknown) => ((socket as ClientSocket).isInUse = true));
    failCutResponse(request);
    pool.addRequest.call(this, request, {
      ...options,
      port: options.port === NO_PORT ? (isSecure ? 443 : 80) : options.port,
      servername: options.servername ?? this.#tls?.servername,
      ownTls,
      security: isSecure ? `tls${ownTls ? fingerprint(ownTls) : ''}` : undefined,
    });
    limitWaiting(this, request, this.#maxWaiting);
  }

  /** @internal */
  override getName(options: Destination = {}): string {
    const { security, servername } = options;
    return JSON.stringify([pool.getName.call(this, options), security, security && servername]);
  }

  /** @internal */
  override createConnection(options: Destination): Duplex {
    const socket = new ClientSocket(async (data, signal) => {
      if (this.#isClosed) throw agentClosed();
      const { socketPath, security, port } = options;
      const host = options.host ?? 'localhost';
      const tls = security === undefined ? undefined : this.#tlsFor(options);
      const address = socketPath
        ? `${process.platform === 'win32' ? 'pipe' : 'unix'}:${socketPath.replace(/^\0/, '@')}`
        : `${security ? 'tls' : 'tcp'}://${isIPv6(host) ? `[${host}]` : host}:${port}`;
      return this.#agent.connect(address, { data, signal, tls });
    });
    if (options.security !== undefined) socket.encrypted = true;
    return socket.setTimeout(options.timeout ?? 0);
  }

  /** @internal */
  override keepSocketAlive(socket: ClientSocket): boolean {
    socket.isIdle = true;
    return pool.keepSocketAlive.call(this, socket) !== false && socket.readableLength === 0;
  }

  /** @internal */
  override reuseSocket(socket: ClientSocket, request: ClientRequest): void {
    socket.isIdle = false;
    pool.reuseSocket.call(this, socket, request);
  }

  /** Nothing, where the defaults do: those connections resume each other's sessions. */
  #tlsFor({ ownTls, servername, host, socketPath }: Destination): ClientTlsOptions | undefined {
    const isUsualName = !socketPath && (servername === host || (servername === '' && isIP(host ?? '') !== 0));
    if (ownTls === undefined && this.#tls === undefined && isUsualName) return undefined;
    if (ownTls === undefined) return { ...this.#readyTls, servername };
    return { ...this.#tls, ...ownTls, servername };
  }
}
