import type { LookupFunction } from 'node:net';
import type { Adapter } from '../../adapters/adapter.js';
import type { SocketAddress } from '../engine/engine.js';
import type { Address } from '../socket/address.js';
import type { SocketError } from '../socket/errors.js';
import type { AdmissionOptions } from '../socket/limits/options.js';
import type { ListenOptions, SentFor } from '../socket/options.js';
import type { ProxyOption } from '../socket/proxy/tunnel/url.js';
import type { ListenerOptions, OutgoingOptions } from '../socket/socket-options.js';
import type { ClientTlsOptions } from '../socket/tls/options.js';
import type { ForwardedConnection } from './connection.js';
import type { PoolOptions } from './targets/options.js';

/** Chooses where one connection goes. Several addresses are tried in order, and `undefined` refuses the client. */
export type ChooseTarget = (
  connection: ForwardedConnection,
) => Address | readonly Address[] | undefined | PromiseLike<Address | readonly Address[] | undefined>;

/** Where a rule sends its connections: to one address, to one of several, or wherever a function says. */
export type ForwardTarget = Address | readonly Address[] | ChooseTarget;

/** One whole frame on its way. Unless its hook says otherwise, it goes on byte for byte as it came. */
export interface Frame<Message = Buffer, Sent = SentFor<Message>> {
  /** What the adapter made of it. Changing this changes nothing that is sent. */
  readonly message: Message;
  /** Sends these in its place, each encoded as a frame. */
  replace(...messages: Sent[]): void;
  /** Sends nothing in its place. */
  drop(): void;
}

/** The side that faces the targets, with the names of `connect`. */
export interface TargetSideOptions extends OutgoingOptions {
  /** Speaks TLS to the targets. A `tls://` target is the same as `true`. Default: none. */
  tls?: true | ClientTlsOptions;
  /**
   * Connects through a `socks5://` or `http://` proxy. Those in an array are tried in a random order. Default:
   * none.
   */
  proxy?: ProxyOption;
  /**
   * Begins each connection with a PROXY protocol header that names the client. Default: none.
   */
  proxyProtocol?:
    | {
        /** 1 for the header in text, or 2 for the binary one. */
        version: 1 | 2;
      }
    | false;
  /** Resolves the host names of targets and proxies. Default: `dns.lookup`. */
  lookup?: LookupFunction;
}

/** What a forwarder tells of its connections. A hook that throws or rejects resets its own connection only. */
export interface ForwardHooks {
  /** Called when a client and a target have been joined. Nothing waits for a promise from it. */
  onOpen?: (connection: ForwardedConnection) => unknown;
  /** Called once for each client that was let in, even if no target was reached. `error` is undefined after a clean close. */
  onClose?: (connection: ForwardedConnection, error: SocketError | undefined) => unknown;
  /** Called when a client is turned away, or fails its handshake. No other hook hears of that client. */
  onRefuse?: (error: SocketError, clientAddress: SocketAddress, listenerAddress: SocketAddress) => unknown;
  /** Called when a hook fails, a frame is skipped, or accepting fails. Without it, each is a process warning. */
  onError?: (error: SocketError, connection: ForwardedConnection | undefined) => unknown;
}

/** The options of `forward`. Those that `listen` has too are about the side that faces the clients. */
export interface ForwardOptions<Message = Buffer, Sent = SentFor<Message>>
  extends
    ForwardHooks,
    PoolOptions,
    ListenerOptions,
    Omit<AdmissionOptions, 'onRefuse'>,
    Pick<ListenOptions, 'tls' | 'proxyProtocol' | 'handshakeTimeout'> {
  /**
   * The options of the side that faces the targets: TLS, a proxy, the source address and the sockets' tuning.
   * Default: none.
   */
  outgoing?: TargetSideOptions;
  /**
   * How many clients may be in at once, from 1 up, or `Infinity`. Those in a handshake or waiting for a target count
   * too. Default: 100,000, or 10,000 on a UDP listener.
   */
  maxConnections?: number;
  /**
   * How many milliseconds each target has for its lookup, connect, proxy and TLS, and a function has to choose
   * one. From 1 to 2,147,483,647. Default: 10,000.
   */
  connectTimeout?: number;
  /**
   * Closes a connection on which no bytes have moved for this many milliseconds, from 1 up, or `Infinity`.
   * Default: none, or 60,000 on a UDP listener.
   */
  idleTimeout?: number;
  /**
   * Resets a connection on which one end has finished sending, once no bytes have moved for this many
   * milliseconds, from 1 up, or `Infinity`. A UDP listener refuses it. Default: 60,000.
   */
  halfCloseTimeout?: number;
  /**
   * How many bytes a second, from 1 up, all the rule's connections may pass in each direction. Streams share it
   * equally, and datagrams beyond it are dropped. Default: none.
   */
  maxBandwidth?: number;
  /** How many bytes a second, from 1 up, each connection may pass in each direction. Default: none. */
  maxBandwidthPerConnection?: number;
  /**
   * How many bytes, from 1 to 1 GiB, may wait in each direction of a UDP client's connection. Datagrams that do
   * not fit are dropped. Only a UDP listener takes it. Default: 256 KiB.
   */
  maxQueuedBytes?: number;
  /**
   * Finds the frames for `onClientFrame` and `onTargetFrame`. They need it on a stream. On a UDP listener without
   * it, each datagram is a frame. Default: none.
   */
  adapter?: Adapter<Message, Sent>;
  /**
   * How many milliseconds one frame may take to arrive in a direction that has a hook, from 1 up, or `Infinity`. A
   * UDP listener refuses it. Default: 300,000.
   */
  frameTimeout?: number;
  /**
   * How many bytes of frames all the rule's connections may hold together, from 1 up, or `Infinity`. A UDP
   * listener refuses it. Default: 1 GiB.
   */
  memoryBudget?: number;
  /** Called with each frame from the client. A promise from it holds back that frame and those behind it. */
  onClientFrame?: (connection: ForwardedConnection, frame: Frame<NoInfer<Message>, NoInfer<Sent>>) => unknown;
  /** Called with each frame from the target. A promise from it holds back that frame and those behind it. */
  onTargetFrame?: (connection: ForwardedConnection, frame: Frame<NoInfer<Message>, NoInfer<Sent>>) => unknown;
  /** Closes the forwarder, with no grace, when it is aborted. Default: none. */
  signal?: AbortSignal;
}
