import type { Contract, Group } from './contract/contract.js';
import type { Method } from './contract/method.js';
import type { Transport } from './wire/transport.js';

/** The half of a contract that one answers. */
export type Side = 'server' | 'client';
type Opposite<Own extends Side> = Own extends 'server' ? 'client' : 'server';

type Callers<Members> = {
  readonly [Name in keyof Members]: Members[Name] extends Method
    ? Members[Name]['types']['caller']
    : Callers<Members[Name]>;
};

/** The other side's methods, as functions. `Own` is the side that calls them. */
export type Peer<Api extends Contract, Own extends Side = 'client'> = Callers<Api[Opposite<Own>]>;

type ContextOf<Member, Context> = Member extends { types: { needsSession: false } }
  ? { [Key in keyof Context]: Key extends 'session' ? Context[Key] | undefined : Context[Key] }
  : Context;

type Answerers<Members, Context> = {
  [Name in keyof Members]: Members[Name] extends Method<unknown, infer Input, infer Result>
    ? (input: Input, call: ContextOf<Members[Name], Context>) => Result | PromiseLike<Result>
    : Answerers<Members[Name], Context>;
};

/** A function for each method of one side, grouped as in the contract. */
export type Handlers<
  Api extends Contract,
  Own extends Side = 'server',
  Session = unknown,
  Scope = unknown,
> = Answerers<Api[Own], Call<Api, Own, Session, Scope>>;

/** The dotted name of each group and method. */
export type Names<Members> = Group extends Members
  ? string extends keyof Members
    ? string
    : never
  : {
      [Name in keyof Members & string]: Members[Name] extends Method
        ? Name
        : Name | `${Name}.${Names<Members[Name]>}`;
    }[keyof Members & string];

export type PeerNames<Api extends Contract, Own extends Side> = Names<Api[Opposite<Own>]>;

/** How a call ended. One that was cancelled or timed out has failed, whatever its handler went on to return. */
export type Outcome =
  { readonly ok: true; readonly value: unknown } | { readonly ok: false; readonly error: unknown };

/** A call that is being answered: a handler's second argument. */
export interface Call<
  Api extends Contract = Contract,
  Own extends Side = 'server',
  Session = unknown,
  Scope = unknown,
> {
  /** The dotted name. */
  readonly method: string;
  /** The validated input. In `onCall`, it is still the `params` as they came. */
  readonly input: unknown;
  /** What the caller sent as `meta`, unvalidated. */
  readonly meta: Record<string, unknown>;
  readonly isNotification: boolean;
  /** Aborted if the caller cancels, the timeout runs out or the link closes. */
  readonly signal: AbortSignal;
  /** When the timeout runs out, as `Date.now()` counts. */
  readonly deadline: number | undefined;
  readonly link: Link<Api, Own, Session>;
  readonly peer: Peer<Api, Own>;
  /** What `createSession` made for the link. */
  readonly session: Session;
  /** What `createScope` made for this call. */
  readonly scope: Scope;
  /**
   * Runs a function once the handler and its streams have finished, the latest first. The answer waits for
   * it, and what it throws fails the call.
   */
  readonly defer: (dispose: (outcome: Outcome) => unknown) => void;
}

/** A call that is about to be sent. Middleware may change its options. */
export interface OutgoingCall {
  readonly method: string;
  readonly input: unknown;
  readonly isNotification: boolean;
  meta: Record<string, unknown>;
  signal: AbortSignal | undefined;
  timeout: number | undefined;
}

/**
 * Runs around a call, and returns its result. `next` runs the rest, with another input if it is given one.
 * A streamed result is an async iterable.
 */
export type Middleware<Context = Call> = (
  call: Context,
  next: (input?: unknown) => Promise<unknown>,
) => unknown;

export interface LinkCloseOptions {
  /** For how many milliseconds calls in flight may go on before they are cancelled, from 0. Default: 5,000. */
  grace?: number;
  /** After how many milliseconds from this call a link that is still open is destroyed, from 0. Default: none. */
  timeout?: number;
}

/** One of the places in a link that reconnects: there is one for each address, unless `linksPerAddress` is more. */
export interface ServerStatus {
  readonly address: string | number | URL;
  /** `'tripped'` is open, but kept from calls by the breaker. `'removed'` is no longer named by the resolver. */
  readonly state: 'connecting' | 'open' | 'tripped' | 'down' | 'removed';
  /** The calls that await it. */
  readonly outgoing: number;
  /** What closed its last link, or what its last attempt failed with. */
  readonly error: Error | undefined;
}

export interface LinkStats {
  /** The calls in flight: those being answered here, and those awaiting the peer. */
  incoming: number;
  outgoing: number;
  /** Only on a link that reconnects: how many calls and notifications wait for a server, and how each server is. */
  waiting?: number;
  servers?: ServerStatus[];
}

/** One end of a connection between two peers. */
export interface Link<
  Api extends Contract = Contract,
  Own extends Side = 'client',
  Session = unknown,
> extends AsyncDisposable {
  readonly peer: Peer<Api, Own>;
  /** What `createSession` made. */
  readonly session: Session;
  /** Resolves once the link has closed, to the error that closed it, if one did. It never rejects. */
  readonly closed: Promise<Error | undefined>;
  /** The name of the codec in use. */
  readonly codec: string;
  readonly isCompressed: boolean;
  readonly remoteAddress: Transport['remoteAddress'];
  readonly tls: Transport['tls'];
  /** `'websocket'` or `'http'`, if it is one of those. */
  readonly protocol: Transport['protocol'];
  /** On a server, the HTTP request or the WebSocket upgrade that it came with. */
  readonly request: Transport['request'];
  /** Sends the calls that `build` makes before it returns as one message, and returns what it returns. */
  batch<const Result>(build: (peer: Peer<Api, Own>) => Result): Result;
  stats(): LinkStats;
  /**
   * Takes no new calls to the server, lets those in flight finish, and closes. A handler may await it only as its
   * first `await`: later, it would wait for its own call.
   */
  close(options?: LinkCloseOptions): Promise<void>;
  /** Cancels every call, and closes without waiting for the peer. */
  destroy(error?: Error): void;
}
