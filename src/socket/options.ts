import type { LookupFunction } from 'node:net';
import type { Adapter, Bytes } from '../../adapters/adapter.js';
import {
  aBoolean,
  aFunction,
  anAdapter,
  anInteger,
  anything,
  aSignal,
  type Rules,
} from '../../adapters/options.js';
import type { Connection } from './connection/connection.js';
import type { SocketError } from './errors.js';
import {
  type AdmissionOptions,
  admissionRules,
  aHeartbeat,
  type HeartbeatOptions,
  type LimitOptions,
  limitRules,
} from './limits/options.js';
import { aDuration, aLimit } from './limits/rules.js';
import {
  type AcceptedHeaderOptions,
  anAcceptedHeader,
  aSentHeader,
  type SentHeaderOptions,
} from './proxy/header/options.js';
import { aProxy, type ProxyOption } from './proxy/tunnel/url.js';
import { type Reconnecting, reconnectRules } from './reconnect/options.js';
import {
  type ListenerOptions,
  listenerRules,
  type OutgoingOptions,
  outgoingRules,
} from './socket-options.js';
import { aClientTls, aServerTls, type ClientTlsOptions, type ServerTlsOptions } from './tls/options.js';

/** What is usually sent where `Message` is received. */
export type SentFor<Message> = [Message] extends [Buffer] ? Bytes : Message;

/** What is called as a connection opens, receives and closes. */
export interface Handlers<Message, Data, Sent> {
  /**
   * A connection has opened. A promise from this holds back its messages, its `onEnd` and its automatic
   * close.
   */
  onOpen?: (connection: Connection<Message, Data, Sent>) => unknown;
  /**
   * A message has come. A promise from this holds back the next one, `onEnd` and the automatic close. Leave
   * it out to pull messages instead.
   */
  onMessage?: (connection: Connection<Message, Data, Sent>, message: Message) => unknown;
  /** Everything has been sent, after `send` returned false. */
  onDrain?: (connection: Connection<Message, Data, Sent>) => unknown;
  /** The peer has finished sending. A promise from this holds back the automatic close. */
  onEnd?: (connection: Connection<Message, Data, Sent>) => unknown;
  /** A connection has closed. It is called exactly once, and `error` is undefined after a clean close. */
  onClose?: (connection: Connection<Message, Data, Sent>, error: SocketError | undefined) => unknown;
  /** A handler failed, a frame was skipped, or accepting failed. Without this, each is a process warning. */
  onError?: (error: SocketError, connection: Connection<Message, Data, Sent> | undefined) => unknown;
}

/** What servers, agents and clients all take. */
export interface ConnectionOptions<Message, Data, Sent>
  extends Handlers<NoInfer<Message>, Data, NoInfer<Sent>>, LimitOptions {
  /**
   * How bytes become messages, and messages bytes. Without one, messages are the chunks as read.
   * Default: none.
   */
  adapter?: Adapter<Message, Sent>;
  /** Makes each connection's `data`, before `onOpen`. Default: none. */
  createData?: () => Data;
  /** Gives `onMessage` views that are valid only until it returns, which saves a copy. Default: false. */
  borrow?: boolean;
  /** Leaves the connection open for sending after the peer has finished. Default: false. */
  allowHalfOpen?: boolean;
  /**
   * `send` returns false while more bytes than this wait to be sent. It is from 0 up, and is kept below
   * `maxBufferedBytes`. Default: 256 KiB.
   */
  highWaterMark?: number;
  /**
   * Sending while this many bytes wait, from 1 up, closes the connection with `ERR_SEND_OVERFLOW`. It also
   * bounds one `read` or `peek`. Default: 64 MiB.
   */
  maxBufferedBytes?: number;
  /**
   * Holds messages back, and stops reading, from when `send` returns false until `onDrain`. Default: true on
   * a server, else false.
   */
  pauseOnBackpressure?: boolean;
  /** How many milliseconds closing may go without progress, from 1 to 2,147,483,647. Default: 30,000. */
  closeTimeout?: number;
  /** Sends a message at intervals, closes a connection whose peer has gone silent, or both. Default: none. */
  heartbeat?: HeartbeatOptions<NoInfer<Sent | ((connection: Connection<Message, Data, Sent>) => Sent)>>;
}

/** The options of `listen`. */
export interface ListenOptions<Message = Buffer, Data = unknown, Sent = SentFor<Message>>
  extends ConnectionOptions<Message, Data, Sent>, ListenerOptions, AdmissionOptions {
  /** Serves TLS, with Node's own options. A `tls://` address needs it. Default: none. */
  tls?: ServerTlsOptions;
  /** Takes each client's address from the PROXY protocol header that a load balancer sends. Default: none. */
  proxyProtocol?: AcceptedHeaderOptions;
  /** Closes the server when it is aborted. Default: none. */
  signal?: AbortSignal;
}

/** What agents and clients take. */
export interface DialOptions<Message, Data, Sent>
  extends
    ConnectionOptions<Message, Data, Sent>,
    OutgoingOptions,
    Reconnecting<Connection<NoInfer<Message>, Data, NoInfer<Sent>>> {
  /**
   * How many milliseconds the name lookup, all attempts and the handshake may take together, from 1 to
   * 2,147,483,647. Default: 30,000.
   */
  connectTimeout?: number;
  /** Resolves host names. It is called with `{ all: true }`. Default: `dns.lookup`. */
  lookup?: LookupFunction;
  /** Speaks TLS, with Node's own options. Default: true for a `tls://` address, else none. */
  tls?: true | ClientTlsOptions;
  /**
   * Connects through the `socks5://` or `http://` proxy at this URL. Those in an array are tried in a random
   * order. Default: none.
   */
  proxy?: ProxyOption;
  /** Begins each connection with a PROXY protocol header. Default: none. */
  proxyProtocol?: SentHeaderOptions | false;
}

/** The options of an `Agent`. */
export interface AgentOptions<Message = Buffer, Data = unknown, Sent = SentFor<Message>> extends DialOptions<
  Message,
  Data,
  Sent
> {
  /**
   * How many connections may be open, connecting or waiting to, from 1 up, or `Infinity`. Default: 100,000.
   */
  maxConnections?: number;
  /**
   * How many may be connecting at once, from 1 up, or `Infinity`. The others wait their turn. Default: 256.
   */
  maxConnecting?: number;
}

/** The options of `agent.connect`: what is particular to one connection. */
export interface AttemptOptions<Data = unknown> {
  /** The connection's `data`. Default: what `createData` makes. */
  data?: Data;
  /**
   * Cancels connecting when it is aborted. It has no effect on a connection that has opened. Default: none.
   */
  signal?: AbortSignal;
  /**
   * How many milliseconds this connection may take to open, from 1 to 2,147,483,647. Default: the agent's.
   */
  connectTimeout?: number;
  /** This connection's TLS options. Default: the agent's. */
  tls?: true | ClientTlsOptions;
  /** This connection's proxies. With `false`, it is direct. Default: the agent's. */
  proxy?: ProxyOption;
  /** This connection's PROXY protocol header. With `false`, none is sent. Default: the agent's. */
  proxyProtocol?: SentHeaderOptions | false;
}

/** The options of `connect`. */
export interface ConnectOptions<Message = Buffer, Data = unknown, Sent = SentFor<Message>>
  extends DialOptions<Message, Data, Sent>, Pick<AttemptOptions<Data>, 'data' | 'signal'> {}

const connectionRules: Rules<ConnectionOptions<unknown, unknown, unknown>> = {
  adapter: anAdapter,
  onOpen: aFunction,
  onMessage: aFunction,
  onDrain: aFunction,
  onEnd: aFunction,
  onClose: aFunction,
  onError: aFunction,
  createData: aFunction,
  borrow: aBoolean,
  allowHalfOpen: aBoolean,
  highWaterMark: anInteger(0, Number.MAX_SAFE_INTEGER),
  maxBufferedBytes: anInteger(1, Number.MAX_SAFE_INTEGER),
  pauseOnBackpressure: aBoolean,
  closeTimeout: aDuration,
  heartbeat: aHeartbeat,
  ...limitRules,
};

export const listenRules: Rules<ListenOptions> = {
  ...connectionRules,
  ...listenerRules,
  ...admissionRules,
  tls: aServerTls,
  proxyProtocol: anAcceptedHeader,
  signal: aSignal,
};
const dialRules: Rules<DialOptions<unknown, unknown, unknown>> = {
  ...connectionRules,
  ...outgoingRules,
  ...reconnectRules,
  connectTimeout: aDuration,
  lookup: aFunction,
  tls: aClientTls,
  proxy: aProxy,
  proxyProtocol: aSentHeader,
};
export const agentRules: Rules<AgentOptions> = {
  ...dialRules,
  maxConnections: aLimit,
  maxConnecting: aLimit,
};
export const attemptRules: Rules<AttemptOptions> = {
  data: anything,
  signal: aSignal,
  connectTimeout: aDuration,
  tls: aClientTls,
  proxy: aProxy,
  proxyProtocol: aSentHeader,
};
export const connectRules: Rules<ConnectOptions> = { ...dialRules, ...attemptRules };
