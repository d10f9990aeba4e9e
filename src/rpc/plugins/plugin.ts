import type { Contract } from '../contract/contract.js';
import type { Access, CallOptions } from '../contract/method.js';
import type { RpcError } from '../errors.js';
import type { Call, Link, Middleware, OutgoingCall, Side } from '../types.js';
import type { SharedNotification } from '../wire/shared-notification.js';

/** A feature that is given to `serve` or `dial` in `use`. */
export interface Plugin {
  /** Called for each server or handler that uses it, and on a client for each link. What it throws fails that. */
  setup(host: PluginHost): PluginHooks;
}

/** What a plugin was given to. */
export interface PluginHost {
  /** Whether it is a server's or a client's. */
  readonly side: Side;
  /** The contract that is served or dialled. */
  readonly contract: Contract;
  /** The options of `serve` or `dial`. */
  readonly options: Readonly<Record<string, unknown>>;
  /** Gives an error to `onError`. */
  report(error: unknown, link?: PluginLink): void;
}

/** Each is optional. Those of several plugins run in the order of `use`, and before the options of the same name. */
export interface PluginHooks {
  /** Methods beside the contract's, by name. They pass through limits, `authorize`, `onCall` and middleware. */
  readonly methods?: Readonly<Record<string, PluginMethod>>;
  /**
   * Requests and notifications that are answered at once: past every limit, hold and guard, so each must check its
   * own `params` and bound its own work. They may return a promise, and throw as handlers do. A notification for one
   * that breaks `maxDepth` closes the link.
   */
  readonly controls?: Readonly<Record<string, (params: unknown, link: PluginLink) => unknown>>;
  /** Runs around every call. */
  readonly middleware?: { readonly incoming?: Middleware; readonly outgoing?: Middleware<OutgoingCall> };
  /** Returns the error that refuses what needs `access`, or nothing to allow it. It is asked for every call, and cannot be async. */
  authorize?(link: PluginLink, access: Access): RpcError | undefined;
  /** Sees each call that was allowed, before its input is validated. What it throws refuses the call. It cannot be async. */
  onCall?(call: Call, link: PluginLink): unknown;
  /** Runs once for each of the peer's calls and notifications, when it is answered, refused or cancelled. */
  onCallEnd?(ended: EndedCall, link: PluginLink): void;
  /** Runs before the link's first message. What it throws closes the link, and a promise is taken as a `hold`. */
  onOpen?(link: PluginLink): unknown;
  /** Runs once the link's holds are over and it has its session. `dial` waits for it, and fails if it does. */
  onReady?(link: PluginLink): unknown;
  /** Runs after `setSession`, when what the link is allowed may have changed. */
  onSession?(link: PluginLink): void;
  /** Runs at the first `close()` or the server's `rpc.closing`. The link stays open for its promise, within `grace`. */
  onClosing?(link: PluginLink): unknown;
  /** Runs once, as soon as nothing more can be sent. */
  onClose?(link: PluginLink, error: Error | undefined): void;
}

/** How one of the peer's calls ended. One with streams ends when they have. */
export interface EndedCall {
  /** `undefined` if this side has no such method, so that a name that the peer made up cannot pass for one. */
  readonly method: string | undefined;
  /** As it came. Nothing in it has been validated. */
  readonly request: {
    readonly id?: unknown;
    readonly method: string;
    readonly params?: unknown;
    readonly meta?: Record<string, unknown>;
  };
  /** What `onCall`, middleware and the handler were given, or would have been. One refused on arrival has none. */
  readonly call: Call | undefined;
  /** The milliseconds since it arrived. */
  readonly duration: number;
  /** If it failed, the JSON-RPC code, whether or not that could be sent. */
  readonly code: number | undefined;
  /** If it failed, what was thrown, or why it was refused or cancelled. */
  readonly error: unknown;
}

/** A method that a plugin answers. */
export interface PluginMethod {
  /** Who may call it: `'public'`, or the roles that it takes. Default: any session. */
  readonly access?: Access;
  /** Answers a call. Nothing has validated `params`. */
  handler(params: unknown, call: Call, link: PluginLink): unknown;
}

/** A link, with the powers that plugins have over it. Every plugin gets the same object, so it can be a key. */
export interface PluginLink {
  /** The link as handlers see it. */
  readonly link: Link<Contract, 'server'>;
  /** What a responder was given with the message. */
  readonly sender: unknown;
  /** How many messages have come from the peer. */
  readonly received: number;
  /** Whether the peer is behind. */
  readonly isCongested: boolean;
  /** How many bytes are unsent, if the transport can tell. */
  readonly bufferedBytes: number | undefined;
  /** Whether the peer can be called: not by an HTTP server or a `responder`, nor once it has finished sending. */
  readonly canCall: boolean;
  /** Calls a method that need not be in the contract, without middleware. */
  call(method: string, params?: object, options?: CallOptions): Promise<unknown>;
  /** Sends a notification. It throws if that cannot be encoded, and does nothing on a closed link. */
  notify(method: string, params?: object): void;
  /** The same, for one that goes to many links and is encoded once. */
  send(notification: SharedNotification): void;
  /** Resolves once the peer has caught up, or the link has closed. */
  drained(): Promise<void>;
  /** The peer's calls that come from now on wait for the promise. If it rejects, the link closes. */
  hold(until: PromiseLike<unknown>): void;
  /** Leaves what the peer sends unread until the promise settles, if the transport can. */
  pauseReading(until: PromiseLike<unknown>): void;
  /**
   * Takes only messages of this size from the next one on, lets few of them wait, and reads none while the peer is
   * behind. `Infinity` brings back the link's own limits.
   */
  confine(maxMessageSize: number): void;
  /** Replaces `link.session`, and cancels the calls in flight, in either direction, that `authorize` now refuses. */
  setSession(session: unknown): void;
  /** Asks the plugins' `authorize`. */
  refusalOf(access: Access): RpcError | undefined;
  /** Cancels every call, sends what is left, and closes with the error. */
  fail(error: Error): void;
}
