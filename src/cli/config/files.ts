import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs';
import { getSystemErrorMap } from 'node:util';
import { mistake, type Place } from './mistake.js';

const { O_NOCTTY, O_NONBLOCK, O_RDONLY } = constants;
const LARGEST_FILE = 4 * 2 ** 20;
const CHUNK_SIZE = 64 * 1024;

/** What stands for bytes that are not UTF-8. A comment may hold them, but what they mean elsewhere would be a guess. */
const UNREADABLE = '\ufffd';

/**
 * Reads a whole file. A mistake says that `what` cannot be read. A pipe or a terminal can keep the thread waiting for
 * ever, and all its connections with it, so only with `mayWait` is one read.
 */
export function readBytes(path: string, place: Place, what: string, mayWait = false): Buffer {
  const refuse = (reason: string, options?: ErrorOptions): Error =>
    mistake(place, `cannot read ${what}: ${reason}`, options);
  let bytes: Buffer | undefined;
  try {
    bytes = readUpTo(path, LARGEST_FILE + 1, mayWait);
  } catch (cause) {
    const { errno = 0, code = 'unknown error' } = cause as NodeJS.ErrnoException;
    throw refuse(code === 'EISDIR' ? 'it is a folder' : (getSystemErrorMap().get(errno)?.[1] ?? code), {
      cause,
    });
  }
  if (bytes === undefined) throw refuse('it is a pipe or a device, and a reload needs an ordinary file');
  if (bytes.length > LARGEST_FILE) throw refuse(`it is over the limit of ${LARGEST_FILE / 2 ** 20} MiB`);
  return bytes;
}

/** Gives undefined for a file that it may not wait for. */
function readUpTo(path: string, limit: number, mayWait: boolean): Buffer | undefined {
  const descriptor = openSync(path, O_RDONLY | O_NOCTTY | (mayWait ? 0 : O_NONBLOCK));
  try {
    const kind = fstatSync(descriptor);
    if (!mayWait && !kind.isFile() && !kind.isDirectory()) return undefined;
    const chunk = Buffer.allocUnsafe(CHUNK_SIZE);
    const parts: Buffer[] = [];
    for (let total = 0; total < limit;) {
      const size = readSync(descriptor, chunk);
      if (size === 0) break;
      parts.push(Buffer.from(chunk.subarray(0, size)));
      total += size;
    }
    return Buffer.concat(parts);
  } finally {
    closeSync(descriptor);
  }
}

/** The text of a file however it was saved, with no byte-order mark and with LF after each line but the last. */
export function decodeText(bytes: Buffer): string {
  const text = decode(bytes)
    .replace(/\r{0,2}\n|\r/g, '\n')
    // Files that were joined keep a mark each.
    .replace(/^\ufeff+/gm, '');
  // DOS ends a file with Ctrl-Z, and Windows' `copy` still adds one.
  return text.endsWith('\x1a') ? text.slice(0, -1) : text;
}

function decode(bytes: Buffer): string {
  const order = utf16Order(bytes);
  if (order === undefined) return bytes.toString('utf8');
  const pairs = Buffer.from(bytes.subarray(0, bytes.length & ~1));
  // A byte left over is what appending to the file in another encoding leaves, or cutting it short.
  const rest = pairs.length < bytes.length ? UNREADABLE : '';
  return (order === 'be' ? pairs.swap16() : pairs).toString('utf16le') + rest;
}

/** Without a mark, UTF-16 shows in the zero that goes with each ASCII character. */
function utf16Order(bytes: Buffer): 'le' | 'be' | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'be';
  const zeros = [0, 0];
  for (let at = bytes.indexOf(0); at >= 0; at = bytes.indexOf(0, at + 1)) zeros[at & 1]++;
  if (Math.abs(zeros[0] - zeros[1]) <= bytes.length / 16) return undefined;
  return zeros[0] > zeros[1] ? 'be' : 'le';
}

export function checkReadable(text: string, place: Place): void {
  if (text.includes(UNREADABLE))
    throw mistake(
      place,
      'only a comment may hold bytes that are not UTF-8 or UTF-16. Save the file as UTF-8',
    );
}
