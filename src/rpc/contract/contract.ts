import { show, usageError } from '../../../adapters/errors.js';
import { anything, checkOptions, invalidOption } from '../../../adapters/options.js';
import type { Call } from '../types.js';
import { type Access, type Definition, Method, Stream, type Streaming } from './method.js';
import { isRecord, isSchema, type Schema } from './schema.js';

/** Methods by name, and groups of them. */
export interface Group {
  readonly [name: string]: Method | Group;
}

/** What each side answers. Its halves are ordinary groups, so they can be put into another contract. */
export interface Contract<
  Server extends Group = Group,
  Client extends Group = Group,
  Events extends Group = Group,
> {
  readonly server: Server;
  readonly client: Client;
  readonly events: Events;
  /** @internal The `rpc.*` methods that its server answers too. */
  readonly builtIns?: readonly Route[];
}

/** A method, with what each call needs to know of it worked out. */
export interface Route {
  /** Dotted, as on the wire. */
  readonly name: string;
  readonly path: readonly string[];
  readonly isNotification: boolean;
  readonly definition: Readonly<Definition>;
  readonly timeout: number | undefined;
  readonly positional: readonly string[] | undefined;
  /** The schema of the whole input, if it has one. */
  readonly input: Schema | undefined;
  /** The input's fields, if it is declared by them. */
  readonly fields: readonly (readonly [string, Schema | Stream])[] | undefined;
  /** The streams of the input, by field. One that is the whole input has the name `''`. */
  readonly inputStreams: readonly (readonly [string, Stream])[] | undefined;
  readonly output: Schema | undefined;
  readonly outputStream: Stream | undefined;
  /** Set if it has any stream. */
  readonly streaming: Streaming | undefined;
  /** The handler of a built-in method. */
  readonly answer?: (params: unknown, call: Call) => unknown;
}

// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- A part that is left out has no keys.
type Empty = {};

/** Names the methods that a server answers, those that it may call on its clients, and the events that it emits. */
export function contract<
  Server extends Group = Empty,
  Client extends Group = Empty,
  Events extends Group = Empty,
>(parts: {
  /** The methods that the server answers. Default: none. */
  server?: Server;
  /** The methods that it may call on its clients. Default: none. */
  client?: Client;
  /** The events that it emits, each declared by `notify`. Default: none. */
  events?: Events;
}): Contract<Server, Client, Events> {
  checkOptions('contract', parts, { server: anything, client: anything, events: anything });
  const { server = {} as Server, client = {} as Client, events = {} as Events } = parts;
  for (const group of [server, client, events]) routesOf(group);
  return { server, client, events };
}

/** The route of a method that is in no contract, such as one of the `rpc.*`. */
export function builtInRoute(name: string, access?: Access): Route {
  return routeOf(new Method(false, { access }), name.split('.'));
}

export function checkContract(caller: string, contract: unknown): void {
  if (!isRecord(contract) || !isRecord(contract.server) || !isRecord(contract.client))
    throw invalidOption(caller, `the contract must be made by contract(), not ${show(contract)}`);
}

function refuse(path: readonly string[], problem: string): never {
  throw usageError(
    'ERR_RPC_INVALID_CONTRACT',
    `contract: ${show(path.join('.') || 'each half')} ${problem}.`,
  );
}

/** Throws if the group breaks a rule. */
export function routesOf(group: unknown, path: readonly string[] = []): Route[] {
  if (group instanceof Method && path.length > 0) return [routeOf(group, path)];
  if (!isRecord(group) || isSchema(group) || group instanceof Method)
    refuse(path, 'must be made by call() or notify(), or be a group of such methods');
  return Object.entries(group).flatMap(([name, member]) => {
    const inner = [...path, name];
    // `await` and `JSON.stringify` would call the first two on a peer.
    if (name === 'then' || name === 'toJSON' || name in Object.prototype || inner[0] === 'rpc')
      refuse(inner, 'has a reserved name');
    if (name === '' || name === '*' || name.includes('.'))
      refuse(inner, "needs a name that is not empty or '*', and has no dot. A group makes a dotted name");
    return routesOf(member, inner);
  });
}

function routeOf({ isNotification, definition }: Method, path: readonly string[]): Route {
  const { input, output, positional, timeout } = definition;
  const isWhole = input instanceof Stream || isSchema(input);
  const fields = input && !isWhole ? Object.entries(input) : undefined;
  const names = fields?.map(([name]) => name);
  for (const name of [...(names ?? []), ...(positional ?? [])]) {
    if (name === '' || name === '__proto__') refuse(path, `cannot have a field named ${show(name)}`);
    if (input instanceof Stream || names?.includes(name) === false)
      refuse(path, `has no field ${show(name)}`);
  }
  if (positional && new Set(positional).size < positional.length) refuse(path, 'repeats a positional name');
  const parts: [string, unknown][] = fields ?? [['', input]];
  const streams = parts.filter((part): part is [string, Stream] => part[1] instanceof Stream);
  return {
    name: path.join('.'),
    path,
    isNotification,
    definition,
    timeout,
    positional,
    input: isSchema(input) ? input : undefined,
    fields,
    inputStreams: streams.length > 0 ? streams : undefined,
    output: isSchema(output) ? output : undefined,
    outputStream: output instanceof Stream ? output : undefined,
    streaming: (output instanceof Stream ? output : streams.at(0)?.[1])?.streaming,
  };
}
