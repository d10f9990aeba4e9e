import { aBoolean, aDelay, aFunction, aString, checkOptions, type Rule } from '../../../adapters/options.js';
import type { CalleeStreams } from '../streams/callee-streams.js';
import type { CallerStreams } from '../streams/caller-streams.js';
import type { lazyStream, receiveStream } from '../streams/result-stream.js';
import { isRecord, isSchema, type Schema } from './schema.js';

/** The code that streams. It comes with each declared stream, so a bundle whose contract has none leaves it out. */
export interface Streaming {
  readonly CalleeStreams: typeof CalleeStreams;
  readonly CallerStreams: typeof CallerStreams;
  readonly receiveStream: typeof receiveStream;
  readonly lazyStream: typeof lazyStream;
}

/** A sequence of items, as a method's output, its input, or a field of its input. */
export class Stream<Input = unknown, Output = Input> {
  /** @internal */
  readonly streaming: Streaming;
  /** Whether the items are pieces of one run of bytes, and so may be cut. */
  readonly isBytes: boolean;
  readonly item: Schema<Input, Output> | undefined;

  /** @internal */
  constructor(streaming: Streaming, item: Schema<Input, Output> | undefined, isBytes: boolean) {
    this.streaming = streaming;
    this.item = item;
    this.isBytes = isBytes;
  }
}

/** JSON-RPC's `params` are an object, an array or nothing. */
// eslint-disable-next-line @typescript-eslint/no-invalid-void-type -- `call<void, T>()` is how to say "nothing".
type Params = object | void;
type Part = Schema | Stream;
type Fields<Field> = Readonly<Record<string, Field>>;
type Flat<Value> = { [Key in keyof Value]: Value[Key] };
type Loose<Value> = Flat<
  { [Key in keyof Value as undefined extends Value[Key] ? never : Key]: Value[Key] } & {
    [Key in keyof Value as undefined extends Value[Key] ? Key : never]?: Value[Key];
  }
>;

/** What the sender of a shape gives. A string is iterable, but is not meant as a stream. */
type Sent<Shape> =
  Shape extends Stream<infer Item, unknown>
    ? AsyncIterable<Item> | (Iterable<Item> & object)
    : Shape extends Schema
      ? NonNullable<Shape['~standard']['types']>['input']
      : Loose<{ -readonly [Key in keyof Shape]: Sent<Shape[Key]> }>;

/** What its receiver gets, once it is validated. */
type Received<Shape> =
  Shape extends Stream<unknown, infer Item>
    ? AsyncIterableIterator<Item>
    : Shape extends Schema
      ? NonNullable<Shape['~standard']['types']>['output']
      : { -readonly [Key in keyof Shape]: Received<Shape[Key]> };

interface Settings<Input> {
  /** The input's fields, in the order in which a peer may give them as an array. Default: none. */
  positional?: readonly (keyof NonNullable<Input> & string)[];
  /**
   * How many milliseconds a call may take, unless it has its own timeout. 0 and `Infinity` are none. Default: the
   * link's.
   */
  timeout?: number;
}

interface CallSettings<Input> extends Settings<Input> {
  /** Says that running it twice does no harm, so that a link which reconnects may send it again. Default: false. */
  idempotent?: boolean;
}

/** With a function, the stream starts again with the input that it makes of the first input and the last item. */
type Resumable<Input, Output> =
  Output extends Stream<unknown, infer Item> ? boolean | ((input: Input, last: Item) => Input) : never;

/** Who may use a method or an event: anyone, or a session that has each of these roles. */
export type Access = 'public' | readonly string[];

export interface Definition {
  access?: Access;
  input?: Part | Fields<Part>;
  output?: Part;
  positional?: readonly string[];
  timeout?: number;
  idempotent?: boolean;
  resumable?: boolean | ((input: never, last: never) => unknown);
}

/** An entry of a contract, made by `call` or `notify`. */
export class Method<Caller = unknown, Input = unknown, Result = unknown> {
  /** Exists only for the compiler: the peer's function, and what the handler takes and returns. */
  declare readonly types: { caller: Caller; input: Input; result: Result };
  readonly isNotification: boolean;
  /** @internal */
  readonly definition: Readonly<Definition>;

  /** @internal */
  constructor(isNotification: boolean, definition: Definition) {
    this.isNotification = isNotification;
    this.definition = { ...definition };
  }
}

/** `Infinity` is none, and so is 0, as on the wire. */
export const aTimeout: Rule = {
  expected: `${aDelay.expected}, or Infinity`,
  accepts: (value) => value === Infinity || aDelay.accepts(value),
};

const isPart = (value: unknown) => value instanceof Stream || isSchema(value);
const hasFields = (value: unknown, isField: (field: unknown) => boolean) =>
  isRecord(value) && Object.values(value).every(isField);

const notifyRules: Record<string, Rule> = {
  input: {
    expected: 'a Standard Schema or an object of them',
    accepts: (value) => isSchema(value) || hasFields(value, isSchema),
  },
  positional: { expected: 'an array of field names', accepts: Array.isArray, each: aString },
  timeout: aTimeout,
};
const callRules: Record<string, Rule> = {
  ...notifyRules,
  input: {
    expected: 'a Standard Schema, a stream or an object of them',
    accepts: (value) => isPart(value) || hasFields(value, isPart),
  },
  output: { expected: 'a Standard Schema or a stream', accepts: isPart },
  idempotent: aBoolean,
  resumable: {
    expected: 'true, false or a function',
    accepts: (value) => aBoolean.accepts(value) || aFunction.accepts(value),
  },
};

/** The options of one call. */
export interface CallOptions {
  /** Cancels the call, and aborts its handler's signal. Default: none. */
  signal?: AbortSignal;
  /** How many milliseconds the call may take. 0 and `Infinity` are none. Default: the method's, or else the link's. */
  timeout?: number;
  /** Reaches the other side as `call.meta`. Default: none. */
  meta?: Record<string, unknown>;
}

type Caller<Input, Result, Options = CallOptions> = undefined extends Input
  ? (input?: Input, options?: Options) => Result
  : (input: Input, options?: Options) => Result;

type Notifier<Input> = Caller<Input, Promise<void>, Pick<CallOptions, 'meta'>>;

/** Declares a method that is answered, by its types alone: `call<number[], number>()`. */
export function call<Input extends Params = undefined, Output = unknown>(
  settings?: CallSettings<NoInfer<Input>> & { input?: never; output?: never },
): Method<Caller<Input, Promise<Output>>, Input, Output>;
/** Declares a method that is answered. Its input and its output are each validated by the side that receives it. */
export function call<
  Input extends Schema<Params, unknown> | Stream | Fields<Part> = Schema<undefined>,
  Output extends Part = Schema,
>(
  definition: CallSettings<Sent<NoInfer<Input>>> & {
    /** Validates the `params`: a schema, a stream, or an object of those by field. Default: none. */
    input?: Input;
    /** Validates the result: a schema or a stream. Default: none. */
    output?: Output;
    /** Has a link that reconnects start this streamed result again, wherever it is cut off. Default: false. */
    resumable?: NoInfer<Resumable<Sent<Input>, Output>>;
  },
): Method<
  Caller<Sent<Input>, Output extends Stream ? Received<Output> : Promise<Received<Output>>>,
  Received<Input>,
  Sent<Output>
>;
export function call(definition: Definition = {}): Method {
  checkOptions('call', definition, callRules);
  return new Method(false, definition);
}

/** Declares a method that is not answered, by its type alone: `notify<{ line: string }>()`. */
export function notify<Input extends Params = undefined>(
  settings?: Settings<NoInfer<Input>> & { input?: never },
): Method<Notifier<Input>, Input>;
/** Declares a method that is not answered. Its input is validated on receipt. */
export function notify<Input extends Schema<Params, unknown> | Fields<Schema>>(
  definition: Settings<Sent<NoInfer<Input>>> & {
    /** Validates the `params`: a schema, or an object of schemas by field. Default: none. */
    input: Input;
  },
): Method<Notifier<Sent<Input>>, Received<Input>>;
export function notify(definition: Definition = {}): Method {
  checkOptions('notify', definition, notifyRules);
  return new Method(true, definition);
}
