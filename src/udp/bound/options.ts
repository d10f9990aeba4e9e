import type { Adapter } from '../../../adapters/adapter.js';
import { aBoolean, aFunction, anAdapter, anInteger, aSignal, type Rules } from '../../../adapters/options.js';
import type { SocketAddress } from '../../engine/engine.js';
import type { SocketError } from '../../socket/errors.js';
import { type BufferOptions, bufferRules } from '../options.js';
import { anInterface } from './multicast.js';

/** @typeParam Socket What the handlers are given. */
export interface BoundOptions<Message, Sent, Socket> extends BufferOptions {
  /**
   * How a datagram becomes messages, and a message a datagram. Default: `datagram()`, which gives one Buffer for
   * each.
   */
  adapter?: Adapter<Message, Sent>;
  /** A message has come. `sender` may be kept, and given to `send`. Nothing waits for a promise from this. */
  onMessage?: (socket: Socket, message: NoInfer<Message>, sender: SocketAddress) => unknown;
  /** The send queue is empty, after `send` returned false. */
  onDrain?: (socket: Socket) => unknown;
  /** A handler failed, or a datagram could not be decoded or sent. Without this, there is a process warning. */
  onError?: (error: SocketError, socket: Socket) => unknown;
  /** Gives `onMessage` views that are valid only until it returns, which saves a copy. Default: false. */
  borrow?: boolean;
  /** Shares the port with other sockets that say the same, as the members of a multicast group do. Default: false. */
  reuseAddress?: boolean;
  /** Allows sending to broadcast addresses. Default: false. */
  broadcast?: boolean;
  /** The interface that multicast leaves by: its name, or one of its addresses. Default: as the routes say. */
  multicastInterface?: string;
  /** How many hops multicast may make, from 0 to 255. With 1, it stays on the local network. Default: 1. */
  multicastTtl?: number;
  /** Whether members on this machine get what is multicast from it. Default: true. */
  multicastLoop?: boolean;
  /** Closes the socket when it aborts. Default: none. */
  signal?: AbortSignal;
}

export const boundRules: Rules<BoundOptions<unknown, unknown, unknown>> = {
  adapter: anAdapter,
  onMessage: aFunction,
  onDrain: aFunction,
  onError: aFunction,
  borrow: aBoolean,
  reuseAddress: aBoolean,
  broadcast: aBoolean,
  multicastInterface: anInterface,
  multicastTtl: anInteger(0, 255),
  multicastLoop: aBoolean,
  ...bufferRules,
  signal: aSignal,
};
