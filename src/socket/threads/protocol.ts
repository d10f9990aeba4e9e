// What the listening thread and a worker say to each other.
import type { MessagePort } from 'node:worker_threads';
import type { SocketAddress, Ticket } from '../../engine/engine.js';
import type { Target } from '../address.js';
import type { CloseOptions } from '../shutdown.js';
import type { Stats } from '../tally.js';
import type { ServerTlsOptions } from '../tls/options.js';
import type { PackedError } from './cloning.js';

/** Environment data that is true in a worker, and in any thread that it starts. */
export const SERVING_MARK = 'sockwright.serving';

/** The one message on a worker's `parentPort`, which after that is the module's own business. */
export interface Setup {
  readonly port: MessagePort;
  readonly index: number;
}

/** The setup of a worker that serves a module. */
export interface ModuleSetup extends Setup {
  readonly module: string;
  readonly target: Target;
  readonly address: SocketAddress;
  /** The same in every thread, so that a TLS session resumes on any. */
  readonly ticketKeys: Uint8Array;
}

/** The number by which both sides name one of the listeners. */
export type Door = number;

/** The door of a server, which has one listener. */
export const ONLY_DOOR: Door = 0;

/** What one kind of worker says and is told, beyond what they all do. */
export interface Dialect {
  readonly stats: unknown;
  readonly told: unknown;
  readonly said: unknown;
}

/** The dialect of a worker that serves a module. It is told of each `setTls`. */
export interface ModuleDialect {
  readonly stats: Stats;
  readonly told: ServerTlsOptions;
  readonly said: { readonly hasTls: boolean };
}

/** To a worker. */
export type Order<Its extends Dialect> =
  | Offer
  | { readonly kind: 'count' }
  | { readonly kind: 'note'; readonly note: Its['told'] }
  | { readonly kind: 'stop'; readonly options: CloseOptions }
  | SocketEvent;

/** Connections are waiting. Those with no ticket are opened by relay, once it has answered. */
export interface Offer {
  readonly kind: 'offer';
  readonly door: Door;
  readonly tickets: readonly Ticket[];
}

/** From a worker. */
export type Reply<Its extends Dialect> =
  | { readonly kind: 'ready' }
  | { readonly kind: 'failed'; readonly error: PackedError }
  | { readonly kind: 'counted'; readonly stats: Its['stats'] }
  | { readonly kind: 'note'; readonly note: Its['said'] }
  /** It is going to exit, of its own accord. */
  | { readonly kind: 'stopping' }
  | DoorReply
  | SocketCall;

/** It takes a door's connections from now on, it has taken those offered, or it takes no more. */
export interface DoorReply {
  readonly kind: 'joined' | 'taken' | 'left';
  readonly door: Door;
}

/** What has happened to a relayed socket. */
export type SocketEvent = { readonly id: number } & (
  | {
      readonly kind: 'open';
      readonly door: Door;
      readonly local: SocketAddress;
      readonly remote: SocketAddress;
    }
  | { readonly kind: 'data'; readonly bytes: Uint8Array }
  | { readonly kind: 'sent'; readonly count: number }
  | { readonly kind: 'end' | 'finish' }
  | { readonly kind: 'error'; readonly error: PackedError }
);

/** What is to be done with a relayed socket. */
export type SocketCall = { readonly id: number } & (
  | { readonly kind: 'send'; readonly bytes: Uint8Array }
  /** This many more bytes may be relayed. */
  | { readonly kind: 'credit'; readonly count: number }
  | { readonly kind: 'shutdown' }
  | { readonly kind: 'close'; readonly isCutShort: boolean }
);

/** Reading stops while a relayed socket has this many bytes that its worker has not given credit for. */
export const RELAY_WINDOW = 256 * 1024;
