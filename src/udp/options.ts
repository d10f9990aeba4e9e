import type { LookupFunction } from 'node:net';
import type { Adapter } from '../../adapters/adapter.js';
import { anInteger, type Rules } from '../../adapters/options.js';
import type { AdmissionOptions } from '../socket/limits/options.js';
import { only } from '../socket/option-subsets.js';
import {
  type AttemptOptions,
  type ConnectionOptions,
  connectRules,
  listenRules,
  type SentFor,
} from '../socket/options.js';

/** The options of TCP that mean the same here. */
const CONNECTION_OPTIONS = [
  'onOpen',
  'onMessage',
  'onDrain',
  'onClose',
  'onError',
  'createData',
  'borrow',
  'highWaterMark',
  'closeTimeout',
  'heartbeat',
  'maxAge',
] as const;
const ADMISSION_OPTIONS = [
  'maxConnections',
  'maxConnectionsPerAddress',
  'acceptRate',
  'allow',
  'deny',
  'onRefuse',
] as const;

/** The sizes of the kernel's buffers for the socket. */
export interface BufferOptions {
  /**
   * The size of the kernel's buffer in which a burst waits while JavaScript is busy, from 1 byte to 1 GiB. The
   * system may lower it to its own limit. Default: the system's.
   */
  receiveBufferSize?: number;
  /**
   * The size of the kernel's buffer for sending, from 1 byte to 1 GiB. The system may lower it to its own limit.
   * Default: the system's.
   */
  sendBufferSize?: number;
}

/** What UDP servers and clients both take. */
export interface UdpConnectionOptions<Message, Data, Sent>
  extends Pick<ConnectionOptions<Message, Data, Sent>, (typeof CONNECTION_OPTIONS)[number]>, BufferOptions {
  /**
   * How a datagram becomes messages, and a message a datagram. Default: `datagram()`, which gives one Buffer for
   * each.
   */
  adapter?: Adapter<Message, Sent>;
  /**
   * Closes a connection from whose peer nothing has come for this many milliseconds, from 1 up, or `Infinity`.
   * Default: 60,000 on a server, else none.
   */
  idleTimeout?: number;
  /**
   * How much may wait to be delivered on one connection, from 1 byte to 1 GiB. A datagram that does not fit is
   * dropped. Default: 256 KiB.
   */
  maxQueuedBytes?: number;
}

/** The options of `listenUdp`. */
export interface ListenUdpOptions<Message = Buffer, Data = unknown, Sent = SentFor<Message>>
  extends
    UdpConnectionOptions<Message, Data, Sent>,
    Pick<AdmissionOptions, (typeof ADMISSION_OPTIONS)[number]> {
  /** How many bytes all the connections may hold together, from 1 up, or `Infinity`. Default: 1 GiB. */
  memoryBudget?: number;
  /** Closes the server when it aborts. Default: none. */
  signal?: AbortSignal;
}

/** The options of `connectUdp`. */
export interface ConnectUdpOptions<Message = Buffer, Data = unknown, Sent = SentFor<Message>>
  extends UdpConnectionOptions<Message, Data, Sent>, Pick<AttemptOptions<Data>, 'data' | 'signal'> {
  /** How many milliseconds the name lookup may take, from 1 to 2,147,483,647. Default: 30,000. */
  connectTimeout?: number;
  /** Resolves host names. Default: `dns.lookup`. */
  lookup?: LookupFunction;
}

const aBufferSize = anInteger(1, 2 ** 30);

export const bufferRules: Rules<BufferOptions> = {
  receiveBufferSize: aBufferSize,
  sendBufferSize: aBufferSize,
};

const connectionRules: Rules<UdpConnectionOptions<unknown, unknown, unknown>> = {
  ...only(listenRules, ['adapter', ...CONNECTION_OPTIONS, 'idleTimeout']),
  ...bufferRules,
  maxQueuedBytes: anInteger(1, 2 ** 30),
};

export const listenUdpRules: Rules<ListenUdpOptions> = {
  ...connectionRules,
  ...only(listenRules, [...ADMISSION_OPTIONS, 'memoryBudget', 'signal']),
};

export const connectUdpRules: Rules<ConnectUdpOptions> = {
  ...connectionRules,
  ...only(connectRules, ['data', 'signal', 'connectTimeout', 'lookup']),
};
