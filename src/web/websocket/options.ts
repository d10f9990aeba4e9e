import type { IncomingHttpHeaders } from 'node:http';
import type { Bytes } from '../../../adapters/adapter.js';
import { aFunction, anInteger, anything, type Rule, type Rules } from '../../../adapters/options.js';
import { LARGEST_FRAME_SIZE } from '../../../adapters/size-limit.js';
import type { SocketAddress } from '../../engine/engine.js';
import type { SocketError } from '../../socket/errors.js';
import { aHeartbeat, type HeartbeatOptions } from '../../socket/limits/options.js';
import { anOriginList, type Origins } from '../../socket/limits/origins.js';
import { without } from '../../socket/option-subsets.js';
import {
  type AgentOptions,
  agentRules,
  type AttemptOptions,
  attemptRules,
  type ConnectionOptions,
  type ConnectOptions,
  connectRules,
  type Handlers,
  type ListenOptions,
  listenRules,
} from '../../socket/options.js';
import type { Reconnecting } from '../../socket/reconnect/options.js';
import type { TlsInfo } from '../../socket/tls/info.js';
import type { WebSocketConnection, WebSocketMessage } from './connection.js';
import { aProtocol, aProtocolList, type Headers, someHeaders } from './opening/headers.js';

/** How permessage-deflate is used, once it has been agreed. */
export interface DeflateOptions {
  /** A message that is smaller than this, from 0 bytes to 1 GiB, is sent as it is. Default: 1 KiB. */
  threshold?: number;
  /** How hard to compress, from 1, the fastest, to 9, the smallest. Default: 6. */
  level?: number;
  /**
   * The largest that a message may inflate to, from 1 byte to 1 GiB. It never counts as more than `maxMessageSize`.
   * Default: `maxMessageSize`.
   */
  maxInflatedSize?: number;
}

export interface FramingOptions {
  /** The largest message, received or sent, from 1 byte to 1 GiB. Default: 16 MiB. */
  maxMessageSize?: number;
  /** Compresses messages with permessage-deflate, if the peer agrees. Default: false. */
  deflate?: boolean | DeflateOptions;
}

/** The handlers of any connection, and one more. */
interface WebSocketHandlers<Data> {
  /** The opening handshake is over. A promise from this holds back the connection's messages and its `onEnd`. */
  onOpen?: (connection: WebSocketConnection<Data>) => unknown;
  /**
   * A message has come: a string for text, else a Buffer. A promise from this holds back the next. Leave it out to
   * pull.
   */
  onMessage?: (connection: WebSocketConnection<Data>, message: WebSocketMessage) => unknown;
  /** Everything has been sent, after `send` returned false. */
  onDrain?: (connection: WebSocketConnection<Data>) => unknown;
  /** The peer's Close frame has come. A promise from this holds back the answer to it. */
  onEnd?: (connection: WebSocketConnection<Data>) => unknown;
  /** Called exactly once. `error` is undefined if Close frames were exchanged, whatever the peer's `closeCode`. */
  onClose?: (connection: WebSocketConnection<Data>, error: SocketError | undefined) => unknown;
  /** A handler failed, or accepting did. Without this, each is a process warning. */
  onError?: (error: SocketError, connection: WebSocketConnection<Data> | undefined) => unknown;
  /** A pong has come. It does not wait its turn behind messages. */
  onPong?: (connection: WebSocketConnection<Data>, payload: Buffer) => unknown;
}

/** A WebSocket has its own framing, and its own way to close. */
const STREAM_ONLY = ['adapter', 'allowHalfOpen'] as const;

type Replaced = keyof Handlers<never, never, never> | keyof Reconnecting<never> | 'heartbeat';
type Inherited<Options> = Omit<Options, Replaced | (typeof STREAM_ONLY)[number]>;

/** What servers, agents and clients all take. */
export interface WebSocketOptions<Data>
  extends Inherited<ConnectionOptions<Buffer, Data, Bytes>>, WebSocketHandlers<Data>, FramingOptions {
  /**
   * Sends pings at intervals, closes a connection whose peer has gone silent, or both. With a `message`, it sends
   * that in place of each ping. Default: none.
   */
  heartbeat?: HeartbeatOptions<Bytes | ((connection: WebSocketConnection<NoInfer<Data>>) => Bytes)>;
  /**
   * The largest that the headers in the peer's half of the opening handshake may be, from 256 bytes to 1 MiB.
   * Default: 16 KiB.
   */
  maxHeaderSize?: number;
}

/** A valid request for a WebSocket, from an origin that is allowed. */
export interface UpgradeRequest {
  /** As it was sent, without the query. */
  readonly path: string;
  /** The parameters behind the path. */
  readonly query: URLSearchParams;
  /** With their names in lower case. */
  readonly headers: IncomingHttpHeaders;
  /** The subprotocols that the client offers. */
  readonly protocols: readonly string[];
  /** The client's, or the one in its PROXY protocol header. */
  readonly remoteAddress: SocketAddress;
  /** What the TLS handshake agreed, if there was one. */
  readonly tls: TlsInfo | undefined;
}

/** What `onUpgrade` may return. Without a `status`, it accepts the request. */
export interface UpgradeAnswer<Data = unknown> {
  /** Refuses the request with this status, from 300 to 599. Default: none. */
  status?: number;
  /** Headers to add to the response. The handshake's own are refused. Default: none. */
  headers?: Headers;
  /** The subprotocol, which must be one of those offered. Default: the one that `protocols` chooses. */
  protocol?: string;
  /** The connection's `data`. Default: what `createData` makes. */
  data?: Data;
}

// eslint-disable-next-line @typescript-eslint/no-invalid-void-type -- a hook that only looks returns nothing.
type Verdict<Data> = UpgradeAnswer<Data> | boolean | undefined | void;

/** The options of `listenWebSocket`. */
export interface ListenWebSocketOptions<Data = unknown>
  extends Inherited<ListenOptions<Buffer, Data>>, WebSocketOptions<Data> {
  /** The only path that is served, compared exactly. Default: the URL's, or else any. */
  path?: string;
  /** The origins of other sites whose pages may connect, or `'*'` for all. Default: none. */
  origins?: Origins;
  /** The subprotocols that it speaks, the preferred first. Default: none. */
  protocols?: readonly string[];
  /**
   * Decides on a request for a WebSocket, within `handshakeTimeout`. `false` refuses it with 403. On a shared port
   * it sees no other request, so it guards only the WebSocket.
   */
  onUpgrade?: (request: UpgradeRequest) => Verdict<Data> | PromiseLike<Verdict<Data>>;
}

/** What goes into the opening request. */
export interface RequestOptions {
  /** The path and query to ask for, where the address has none. Default: `'/'`. */
  path?: string;
  /** The subprotocols to offer. Default: none. */
  protocols?: readonly string[];
  /** Headers to add to the request. The handshake's own are refused. Default: none. */
  headers?: Headers;
}

interface DialOptions<Data>
  extends WebSocketOptions<Data>, RequestOptions, Reconnecting<WebSocketConnection<NoInfer<Data>>> {}

/** The options of a `WebSocketAgent`. */
export interface WebSocketAgentOptions<Data = unknown>
  extends Inherited<AgentOptions<Buffer, Data>>, DialOptions<Data> {}

/** `headers` are added to the agent's, and the rest take the place of its own. */
export interface WebSocketAttemptOptions<Data = unknown> extends AttemptOptions<Data>, RequestOptions {}

/** The options of `connectWebSocket`. */
export interface ConnectWebSocketOptions<Data = unknown>
  extends Inherited<ConnectOptions<Buffer, Data>>, DialOptions<Data> {}

const aSize = anInteger(1, LARGEST_FRAME_SIZE);

const deflateRules: Rules<DeflateOptions> = {
  threshold: anInteger(0, LARGEST_FRAME_SIZE),
  level: anInteger(1, 9),
  maxInflatedSize: aSize,
};

const aPath: Rule = {
  expected: "a path such as '/chat', with anything but printable ASCII percent-encoded",
  accepts: (value) => typeof value === 'string' && /^\/[!-~]*$/.test(value) && !value.includes('#'),
};

const commonRules = {
  maxMessageSize: aSize,
  maxHeaderSize: anInteger(256, 1024 * 1024),
  deflate: {
    expected: 'true, false or an object',
    accepts: (value) => typeof value === 'boolean' || (typeof value === 'object' && value !== null),
    fields: deflateRules,
  },
  heartbeat: {
    expected: 'an object with an interval, a timeout or both, and a message only beside an interval',
    fields: aHeartbeat.fields,
    accepts(value) {
      const { message, interval, timeout } = (value ?? {}) as HeartbeatOptions<unknown>;
      return interval !== undefined || (message === undefined && timeout !== undefined);
    },
  },
  onPong: aFunction,
} satisfies Record<string, Rule>;

const requestRules: Rules<RequestOptions> = { path: aPath, protocols: aProtocolList, headers: someHeaders };

export const listenWebSocketRules: Rules<ListenWebSocketOptions> = {
  ...without(listenRules, STREAM_ONLY),
  ...commonRules,
  path: {
    expected: `${aPath.expected}, and no query`,
    accepts: (value) => aPath.accepts(value) && !String(value).includes('?'),
  },
  origins: anOriginList,
  protocols: aProtocolList,
  onUpgrade: aFunction,
};
export const webSocketAgentRules: Rules<WebSocketAgentOptions> = {
  ...without(agentRules, STREAM_ONLY),
  ...commonRules,
  ...requestRules,
};
export const webSocketAttemptRules: Rules<WebSocketAttemptOptions> = { ...attemptRules, ...requestRules };
export const connectWebSocketRules: Rules<ConnectWebSocketOptions> = {
  ...without(connectRules, STREAM_ONLY),
  ...commonRules,
  ...requestRules,
};
export const answerRules: Rules<UpgradeAnswer> = {
  status: anInteger(300, 599),
  headers: someHeaders,
  protocol: aProtocol,
  data: anything,
};
