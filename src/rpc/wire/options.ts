import { anInteger, LONGEST_DELAY, oneOf, type Rule, type Rules } from '../../../adapters/options.js';
import type { Codec } from './codec.js';

/** A built-in codec's name, or a codec of one's own. */
export type CodecOption = 'json' | 'msgpack' | Codec;

export interface MessageLimits {
  /**
   * The most bytes that a message may have, sent or received, when not compressed. From 256 to 256 MiB. Default: 16
   * MiB.
   */
  maxMessageSize?: number;
  /**
   * How many objects and arrays may enclose a value, counting the JSON-RPC message itself. From 4 to 1,000.
   * Default: 64.
   */
  maxDepth?: number;
}

export interface WireOptions extends MessageLimits {
  /** Brotli is used if neither side has this `'off'`. `'required'` refuses a peer that has. Default: `'off'`. */
  compression?: 'off' | 'optional' | 'required';
  /** A message of fewer bytes than this is not compressed. Default: 1,024. */
  compressionThreshold?: number;
}

export interface DialWireOptions extends WireOptions {
  /**
   * What to ask the server for: `'json'`, `'msgpack'` or a `Codec`. If the server lacks it, the link uses JSON.
   * Default: `'json'`.
   */
  codec?: CodecOption;
  /**
   * How many milliseconds the server may take to answer a request for a codec or compression, or the first ping of a
   * link that reconnects. At least 1. Default: 10,000.
   */
  handshakeTimeout?: number;
}

export interface ServeWireOptions extends WireOptions {
  /** What a client may ask for. JSON is always served. Default: `['msgpack']`. */
  codecs?: readonly CodecOption[];
}

export const DEFAULT_MAX_MESSAGE_SIZE = 16 * 1024 * 1024;
export const DEFAULT_MAX_DEPTH = 64;
export const DEFAULT_HANDSHAKE_TIMEOUT = 10_000;

const aCodec: Rule = {
  expected: "'json', 'msgpack', or an object with encode, decode and a name of its own",
  accepts(value) {
    if (typeof value === 'string') return value === 'json' || value === 'msgpack';
    const { name, encode, decode } = (value ?? {}) as Record<string, unknown>;
    const isNamed = typeof name === 'string' && !['', 'json', 'msgpack'].includes(name);
    return isNamed && typeof encode === 'function' && typeof decode === 'function';
  },
};

export const messageRules: Rules<MessageLimits> = {
  // A refusal must fit under the least, and a string under the most.
  maxMessageSize: anInteger(256, 256 * 1024 * 1024),
  maxDepth: anInteger(4, 1000),
};

const wireRules: Rules<WireOptions> = {
  ...messageRules,
  compression: oneOf(['off', 'optional', 'required']),
  compressionThreshold: anInteger(0, 2 ** 31 - 1),
};

export const dialWireRules: Rules<DialWireOptions> = {
  ...wireRules,
  codec: aCodec,
  handshakeTimeout: anInteger(1, LONGEST_DELAY),
};

export const serveWireRules: Rules<ServeWireOptions> = {
  ...wireRules,
  codecs: { expected: 'an array of codecs', accepts: Array.isArray, each: aCodec },
};
