import type { Codec, Format } from './codec.js';
import { cannotEncode, TooDeep } from './errors.js';
import { plainFormat } from './json.js';
import {
  type CodecOption,
  DEFAULT_MAX_DEPTH,
  DEFAULT_MAX_MESSAGE_SIZE,
  type MessageLimits,
} from './options.js';
import type { Runtime } from './runtime.js';
import { isObject } from './values.js';

export function nameOf(codec: CodecOption): string {
  return typeof codec === 'string' ? codec : codec.name;
}

export async function loadFormat(
  codec: CodecOption,
  limits: MessageLimits,
  runtime: Runtime,
): Promise<Format> {
  const { maxDepth = DEFAULT_MAX_DEPTH, maxMessageSize = DEFAULT_MAX_MESSAGE_SIZE } = limits;
  if (codec === 'json') return plainFormat(limits, runtime);
  if (codec !== 'msgpack') return ownFormat(codec, runtime, maxDepth);
  const { MsgpackFormat } = await import('./msgpack/format.js');
  return new MsgpackFormat(runtime, maxDepth, maxMessageSize);
}

function ownFormat(codec: Codec, runtime: Runtime, maxDepth: number): Format {
  return {
    name: codec.name,
    isText: false,
    encode(message) {
      checkDepth(message, maxDepth);
      const bytes: unknown = codec.encode(message);
      if (!ArrayBuffer.isView(bytes)) throw cannotEncode(`the ${codec.name} codec did not return bytes`);
      // A codec may reuse its buffer, and a transport may keep what it is given.
      return new Uint8Array(bytes as Uint8Array);
    },
    decode(encoded) {
      const message = codec.decode(runtime.view(new Uint8Array(encoded as Uint8Array)));
      try {
        checkDepth(message, maxDepth);
      } catch (error) {
        if (error instanceof TooDeep) error.received = message;
        throw error;
      }
      return message;
    },
  };
}

/** Throws if a value of any codec's has more than `room` levels. */
function checkDepth(value: unknown, room: number): void {
  if (!isObject(value) || ArrayBuffer.isView(value) || value instanceof Date) return;
  if (room === 0) throw new TooDeep();
  for (const inner of Object.values(value)) checkDepth(inner, room - 1);
}
