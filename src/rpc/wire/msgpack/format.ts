// Unlike the package's main entry, these two load no native addon. But only the main one has types that resolve.
import * as packing from 'msgpackr/pack';
import * as unpacking from 'msgpackr/unpack';
import type * as Msgpackr from 'msgpackr';
import type { Format } from '../codec.js';
import { TooDeep } from '../errors.js';
import { JsonFormat } from '../json.js';
import type { Runtime } from '../runtime.js';
import { type Dialect, normalize } from '../values.js';
import { lengthen, shorten } from './envelopes.js';
import { Inspector } from './inspect.js';

// Not destructured, or a bundler would keep all that they export.
const Packr = (packing as unknown as typeof Msgpackr).Packr;
const Unpackr = (unpacking as unknown as typeof Msgpackr).Unpackr;

const SCRATCH_SIZE = 2048;

/** Thrown at a value that msgpackr would change. Its message then goes as one string, of JSON. */
const NEEDS_JSON = new Error('This value needs JSON.');

function needsJson(): never {
  throw NEEDS_JSON;
}

/** A lone surrogate has no UTF-8, and msgpackr drops a byte order mark from the start of a long string. */
function survives(text: string): boolean {
  return (text as string & { isWellFormed(): boolean }).isWellFormed() && text.charCodeAt(0) !== 0xfeff;
}

const dialect: Dialect = {
  bytes: (value) => new Uint8Array(value.buffer, value.byteOffset, value.length),
  date: (value) => new Date(value.getTime()),
  bigint: (value) => (BigInt.asIntN(64, value) === value ? value : needsJson()),
  string: (value) => (survives(value) ? value : needsJson()),
  isAwkward: (key) => key === '__proto__' || key === 'toJSON' || !survives(key),
  fields: needsJson,
};

/** Without records, msgpackr remembers nothing from one message to the next. */
const packer = new Packr({ useRecords: false, variableMapSize: true });
const unpacker = new Unpackr({
  useRecords: false,
  mapsAsObjects: true,
  copyBuffers: true,
  int64AsType: 'bigint',
});

/** MessagePack, with exactly the values that the JSON codec carries. */
export class MsgpackFormat implements Format {
  readonly name = 'msgpack';
  readonly isText = false;
  private readonly runtime: Runtime;
  private readonly maxDepth: number;
  private readonly json: JsonFormat;
  private readonly inspector: Inspector;
  /** msgpackr makes a DataView for each new source, which costs more than copying a small message to an old one. */
  private readonly scratch: Uint8Array;

  constructor(runtime: Runtime, maxDepth: number, maxMessageSize: number) {
    this.inspector = new Inspector(maxMessageSize);
    this.runtime = runtime;
    this.maxDepth = maxDepth;
    this.scratch = runtime.view(new Uint8Array(SCRATCH_SIZE));
    this.json = new JsonFormat(runtime, maxDepth);
  }

  encode(message: unknown): Uint8Array {
    let normal;
    try {
      normal = normalize(shorten(message), dialect, this.maxDepth);
    } catch (error) {
      if (error !== NEEDS_JSON) throw error;
      normal = this.json.encode(message);
    }
    return packer.pack(normal);
  }

  decode(encoded: Uint8Array): unknown {
    const size = encoded.length;
    const source = size > SCRATCH_SIZE ? this.runtime.view(encoded) : this.scratch;
    if (source === this.scratch) source.set(encoded);
    const depth = this.inspector.inspect(source, size);
    const value: unknown = unpacker.unpack(source, size);
    if (typeof value === 'string') return this.json.decode(value);
    const message = lengthen(value);
    if (depth > this.maxDepth) throw Object.assign(new TooDeep(), { received: message });
    return message;
  }
}
