import { aBoolean, aDelay, aFunction, type Rule, type Rules } from '../../../adapters/options.js';
import type { Contract } from '../contract/contract.js';
import { aTimeout } from '../contract/method.js';
import { isRecord } from '../contract/schema.js';
import type { Plugin } from '../plugins/plugin.js';
import type { StreamWindow } from '../streams/window.js';
import type {
  Call,
  Handlers,
  Link,
  Middleware,
  Names,
  Outcome,
  OutgoingCall,
  PeerNames,
  Side,
} from '../types.js';
import { aCount, anObject, callingRules } from './rules.js';

/** For every call, or by the name of a group or method, where `'*'` is every call. The widest runs first. */
export type MiddlewareTable<Name extends string, Context> =
  readonly Middleware<Context>[] | { readonly [Key in Name | '*']?: readonly Middleware<Context>[] };

export interface Limits {
  /**
   * How many milliseconds a call in either direction may take, if it has no streams and no timeout of its own. 0 and
   * `Infinity` are none. Default: none.
   */
  timeout: number;
  /**
   * The most milliseconds that any of the peer's calls gets, whatever it asks for. 0 and `Infinity` are none.
   * Default: none.
   */
  maxTimeout: number;
  /**
   * How many of the peer's calls and notifications may be in flight on a link, at least 1. Further calls are refused,
   * and further notifications wait. Default: 4,096.
   */
  maxCalls: number;
  /**
   * How many bytes of messages the peer's calls in flight may hold, at least 1. The notifications that wait for a
   * place may hold as many again. Default: 64 MiB.
   */
  maxInputBytes: number;
  /** How many of the peer's calls in flight may have streams, at least 1. Default: 64. */
  maxStreams: number;
  /** How many messages a batch from the peer may hold, at least 1. A longer one is refused whole. Default: 256. */
  maxBatchSize: number;
  /** How many bytes of a streamed result are gathered for a peer that cannot stream, at least 1. Default: 4 MiB. */
  maxGatheredBytes: number;
  /** For how many milliseconds the peer's calls run on after it has finished sending, from 0. Default: 5,000. */
  halfCloseTimeout: number;
}

export interface Hooks<Api extends Contract, Own extends Side, Session, Scope> extends Partial<Limits> {
  /** Plugins, such as `authentication()`, which gives `session` its type. Default: none. */
  use?: readonly (Plugin & { readonly types?: { session: Session } })[];
  /** Makes the link's `session`. Calls wait for it, and what it throws closes the link. */
  createSession?: (link: Link<Api, Own>) => Session | PromiseLike<Session>;
  /** Runs once the link has closed and its handlers have finished. */
  disposeSession?: (session: NoInfer<Session>, error: Error | undefined) => unknown;
  /** Sees each call before its input is validated. It is not awaited, and what it throws refuses the call. */
  onCall?: (call: Call<Api, Own, NoInfer<Session>>) => unknown;
  /** Makes each call's `scope`, after validation and before middleware. */
  createScope?: (call: Call<Api, Own, NoInfer<Session>>) => Scope | PromiseLike<Scope>;
  /** Runs as if given to `call.defer`. */
  disposeScope?: (scope: NoInfer<Scope>, outcome: Outcome) => unknown;
  /** What runs around calls. Default: none. */
  middleware?: {
    /**
     * Runs around this side's handlers: an array for every call, or arrays by the name of a group or method.
     * Default: none.
     */
    incoming?: MiddlewareTable<Names<Api[Own]>, Call<Api, Own, NoInfer<Session>, NoInfer<Scope>>>;
    /** The same for this side's calls to the peer. Default: none. */
    outgoing?: MiddlewareTable<PeerNames<Api, Own>, OutgoingCall>;
  };
  /**
   * Hears of each failure that no caller is told of in full. Without it, those of your own code go to
   * `console.error`.
   */
  onError?: (error: Error, origin: { link?: Link<Api, Own>; method?: string }) => unknown;
  /** Sends callers the message and stack of every error, not only of an `RpcError`. Default: false. */
  exposeErrors?: boolean;
  /** Sends nothing beyond JSON-RPC 2.0, for a strict peer. Timeouts and cancellation stay on this side. Default: false. */
  plain?: boolean;
  /** How far the producer of each stream that this side receives may run ahead. Default: 256 items and 512 KiB. */
  streamWindow?: Partial<StreamWindow>;
}

/** The options that `serve` and `dial` share. A server needs every handler, and a client any that it likes. */
export type LinkOptions<
  Api extends Contract = Contract,
  Own extends Side = Side,
  Session = undefined,
  Scope = undefined,
> = Hooks<Api, Own, Session, Scope> &
  (Own extends 'client'
    ? {
        /** What answers the server's calls, in the shape of the contract's `client`. Any top-level entry may be left out. */
        handlers?: Partial<Handlers<Api, Own, NoInfer<Session>, NoInfer<Scope>>>;
      }
    : ServerHandlers<Api, Session, Scope>);

export type ServerHandlers<Api extends Contract, Session, Scope> = keyof Api['server'] extends never
  ? {
      handlers?: Record<string, never>;
    }
  : {
      /** A function for each of the server's methods, in the shape of the contract's `server`. */
      handlers: Handlers<Api, 'server', NoInfer<Session>, NoInfer<Scope>>;
    };

/** The options with their types erased, as the core holds them. */
export type AnyOptions = Hooks<Contract, 'server', unknown, unknown> & { handlers?: object };

const isChain = (value: unknown) => Array.isArray(value) && value.every((item) => aFunction.accepts(item));
const isPlugin = (value?: Partial<Plugin>) => aFunction.accepts(value?.setup);
const aTable: Rule = {
  expected: 'an array of functions, or an object of such arrays',
  accepts: (value) => isChain(value) || (isRecord(value) && Object.values(value).every(isChain)),
};

export const linkRules: Rules<AnyOptions> = {
  ...callingRules,
  handlers: anObject,
  use: { expected: 'an array of plugins', accepts: (value) => Array.isArray(value) && value.every(isPlugin) },
  createSession: aFunction,
  disposeSession: aFunction,
  onCall: aFunction,
  createScope: aFunction,
  disposeScope: aFunction,
  middleware: {
    expected: 'an object with incoming or outgoing',
    accepts: isRecord,
    fields: { incoming: aTable, outgoing: aTable },
  },
  exposeErrors: aBoolean,
  maxTimeout: aTimeout,
  halfCloseTimeout: aDelay,
  maxCalls: aCount,
  maxInputBytes: aCount,
  maxStreams: aCount,
  maxBatchSize: aCount,
  maxGatheredBytes: aCount,
};
