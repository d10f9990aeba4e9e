import type { Format } from './codec.js';
import { TooDeep } from './errors.js';
import { revive, tagging } from './json-tags.js';
import { DEFAULT_MAX_DEPTH, type MessageLimits } from './options.js';
import { fromUtf8, type Runtime } from './runtime.js';
import type { TransportMessage } from './transport.js';
import { type Dialect, type Fields, isObject, normalize } from './values.js';

const LONG_ID = /("id"\s*:\s*)(-?\d{16,100})(?=\s*[,}])/g;

/** What every link starts with. */
export function plainFormat({ maxDepth = DEFAULT_MAX_DEPTH }: MessageLimits, runtime: Runtime): JsonFormat {
  return new JsonFormat(runtime, maxDepth);
}

/** JSON text, with tags for the values that it lacks. */
export class JsonFormat implements Format {
  readonly name = 'json';
  readonly isText = true;
  private readonly runtime: Runtime;
  private readonly dialect: Dialect;
  private readonly maxDepth: number;

  constructor(runtime: Runtime, maxDepth: number) {
    this.runtime = runtime;
    this.dialect = tagging(runtime);
    this.maxDepth = maxDepth;
  }

  encode(message: unknown): string {
    if (!Array.isArray(message)) return this.print(message as Fields, this.maxDepth);
    return `[${message.map((each: Fields) => this.print(each, this.maxDepth - 1)).join(',')}]`;
  }

  decode(encoded: TransportMessage): unknown {
    const text = typeof encoded === 'string' ? encoded : fromUtf8(encoded);
    const message: unknown = JSON.parse(text);
    if (!isObject(message)) return message;
    if (Array.isArray(message) ? message.some(hasRoundedId) : hasRoundedId(message))
      restoreIds(message, text);
    try {
      return revive(message, this.runtime, this.maxDepth);
    } catch (error) {
      if (error instanceof TooDeep) error.received = message;
      throw error;
    }
  }

  private print(envelope: Fields, room: number): string {
    const { id } = envelope;
    if (typeof id !== 'bigint')
      return (
        this.runtime.smallJson?.print(envelope, room) ??
        JSON.stringify(normalize(envelope, this.dialect, room))
      );
    return `{"id":${String(id)},${this.print({ ...envelope, id: undefined }, room).slice(1)}`;
  }
}

function hasRoundedId(envelope: unknown): boolean {
  if (!isObject(envelope)) return false;
  const { id } = envelope;
  return typeof id === 'number' && Math.abs(id) > Number.MAX_SAFE_INTEGER;
}

/** Peers in other languages use 64-bit ids, and must get them back digit for digit. They become bigints. */
function restoreIds(message: unknown, text: string): void {
  const quoted = [JSON.parse(text.replace(LONG_ID, '$1"$2"'))].flat() as Fields[];
  for (const [index, envelope] of ([message].flat() as Fields[]).entries()) {
    if (!hasRoundedId(envelope)) continue;
    const { id } = quoted[index];
    if (typeof id === 'string') envelope.id = BigInt(id);
  }
}
