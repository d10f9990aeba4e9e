import type { Contract } from '../contract/contract.js';
import type { Access, Method } from '../contract/method.js';
import type { Plugin } from '../plugins/plugin.js';
import type { Link, Peer } from '../types.js';

/** A client that has registered. It is the same object from `onJoin` to `onLeave`. */
export interface RegisteredWorker<Api extends Contract = Contract, Session = unknown> {
  /** The id that it registered under. */
  readonly id: string;
  /** The link that gets its work. */
  readonly link: Link<Api, 'server', Session>;
  /** How many of the server's calls it has yet to answer. */
  readonly calls: number;
}

/** The options of `workerRegistry`. */
export interface WorkerRegistryOptions<Api extends Contract = Contract, Session = unknown> {
  /** Who may register: `'public'`, or the roles that it takes. Default: any session. */
  access?: Access;
  /**
   * Returns true if the link may have that id. It is asked again whenever the link's session changes, and cannot be
   * async. Default: any id is allowed.
   */
  allow?: (id: string, link: Link<Api, 'server', Session>) => boolean;
  /** How many ids may be registered at once, up to 16,777,216. Default: 10,000. */
  maxWorkers?: number;
  /** How many milliseconds a worker has to show that it is alive, when another link asks for its id. Default: 2,000. */
  probeTimeout?: number;
  /** A worker has registered under an id that was free. */
  onJoin?: (worker: RegisteredWorker<Api, Session>) => unknown;
  /** A worker's last link has left the registry. */
  onLeave?: (worker: RegisteredWorker<Api, Session>) => unknown;
}

/** How a call to each worker ended, by id. */
export type WorkerOutcomes<Value> = Map<
  string,
  { readonly ok: true; readonly value: Value } | { readonly ok: false; readonly error: Error }
>;

/** The client's methods as calls to many workers. One with a streamed result cannot be called. */
type Gathering<Members> = {
  readonly [Name in keyof Members]: Members[Name] extends Method<infer Caller>
    ? Caller extends (...args: infer Args) => Promise<infer Value>
      ? (...args: Args) => Promise<WorkerOutcomes<Value>>
      : never
    : Gathering<Members[Name]>;
};

type Filter<Api extends Contract, Session> = (worker: RegisteredWorker<Api, Session>) => boolean;

/** The workers of the servers that use it. What `byId`, `leastBusy` and `all` return chooses anew at each call. */
export interface WorkerRegistry<Api extends Contract = Contract, Session = unknown>
  extends Plugin, Iterable<RegisteredWorker<Api, Session>> {
  /** How many workers there are. */
  readonly size: number;
  /** The worker that has this id, if there is one. */
  get(id: string): RegisteredWorker<Api, Session> | undefined;
  /** The methods of the worker that has this id. */
  byId(id: string): Peer<Api, 'server'>;
  /** The methods of the worker with the fewest calls in flight. Equals take turns. */
  leastBusy(filter?: Filter<Api, Session>): Peer<Api, 'server'>;
  /** The methods of every worker at once. Each resolves to an outcome for each worker, once all have one. */
  all(filter?: Filter<Api, Session>): Gathering<Api['client']>;
}
