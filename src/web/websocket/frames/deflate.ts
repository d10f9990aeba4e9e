// The payloads of RFC 7692. Each message is compressed by itself, so that a connection keeps no zlib state, and
// a broadcast is compressed once.
import { constants, deflateRawSync, inflateRawSync } from 'node:zlib';
import type { Bytes } from '../../../../adapters/adapter.js';
import { isCoded } from '../../../../adapters/errors.js';
import { NO_BYTES } from '../../../../adapters/views.js';
import { receivedTooMuch, violation } from '../errors.js';

/** A flush ends with these bytes, so they are left off the wire. */
const FLUSH_MARK = Buffer.of(0x00, 0x00, 0xff, 0xff);
const EMPTY_BLOCK_SIZE = 1 + FLUSH_MARK.length;
const WINDOW_SIZE = 32 * 1024;
const MOST_RUNS = 16;
const USUAL_RATIO = 16;
const finishFlush = constants.Z_SYNC_FLUSH;

/** What zlib gives with `info`. `bytesWritten` is how much of the input it used. */
interface Run {
  readonly buffer: Buffer;
  readonly engine: { readonly bytesWritten: number };
}

export interface Compression {
  readonly threshold: number;
  readonly level: number;
  readonly windowBits: number;
}

export function deflate(message: Bytes, { level, windowBits }: Compression): Buffer {
  // zlib has no window of 8 bits, but with 9 it looks back no further than 250 bytes.
  const options = { level, windowBits: Math.max(windowBits, 9), finishFlush };
  return deflateRawSync(message, options).subarray(0, -FLUSH_MARK.length);
}

/** It stops as soon as the output passes the limit. */
export function inflate(payload: Buffer, limit: number): Buffer {
  let rest = Buffer.concat([payload, FLUSH_MARK]);
  let body = NO_BYTES;
  // zlib stops at a block that is marked as the last, but here more may follow one.
  for (let runs = 0; runs < MOST_RUNS; runs++) {
    const { buffer, engine } = inflateRun(rest, body, limit);
    body = body.length === 0 ? buffer : Buffer.concat([body, buffer]);
    if (body.length > limit) throw inflatedTooMuch(limit);
    rest = rest.subarray(engine.bytesWritten);
    if (rest.length <= EMPTY_BLOCK_SIZE) return body;
  }
  throw violation('ERR_WS_INVALID_DEFLATE', `a compressed message with over ${MOST_RUNS} final blocks`);
}

function inflateRun(bytes: Buffer, before: Buffer, limit: number): Run {
  const dictionary = before.length > 0 ? before.subarray(-WINDOW_SIZE) : undefined;
  const maxOutputLength = Math.max(1, limit - before.length);
  // With zlib's own size, each tiny message would cost a buffer of 16 KiB.
  const chunkSize = Math.min(constants.Z_MIN_CHUNK + USUAL_RATIO * bytes.length, constants.Z_DEFAULT_CHUNK);
  try {
    const options = { maxOutputLength, chunkSize, dictionary, finishFlush, info: true };
    return inflateRawSync(bytes, options) as unknown as Run;
  } catch (cause) {
    if (isCoded(cause) && cause.code === 'ERR_BUFFER_TOO_LARGE') throw inflatedTooMuch(limit);
    throw violation('ERR_WS_INVALID_DEFLATE', 'a compressed message that does not inflate', { cause });
  }
}

function inflatedTooMuch(limit: number): Error {
  return receivedTooMuch(limit, 'maxMessageSize and deflate.maxInflatedSize');
}
