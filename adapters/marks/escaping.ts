import { messagePool } from '../copy-pool.js';
import { ByteSearch } from './byte-search.js';

/** Byte stuffing: an escape byte makes the byte after it part of the body, whatever that is. */
export class Escaping {
  readonly byte: number;
  /** With every byte that can begin a mark escaped, no mark can begin inside a body. */
  readonly special: ByteSearch;

  constructor(byte: number, marks: readonly Buffer[]) {
    this.byte = byte;
    this.special = new ByteSearch([byte, ...marks.map((mark) => mark[0])]);
  }

  escape(body: Buffer): Buffer {
    const first = this.special.next(body, 0);
    if (first === body.length) return body;
    const escaped = Buffer.allocUnsafe(2 * body.length - first);
    let size = body.copy(escaped, 0, 0, first);
    for (let at = first; at < body.length; at++) {
      if (this.special.has(body[at])) escaped[size++] = this.byte;
      escaped[size++] = body[at];
    }
    return escaped.subarray(0, size);
  }

  /** Returns the `size` bytes of body that begin, escaped, at `from`. */
  unescape(bytes: Buffer, from: number, size: number): Buffer {
    const body = messagePool.allocate(size);
    for (let i = 0, at = from; i < size; i++, at++) {
      if (bytes[at] === this.byte) at++;
      body[i] = bytes[at];
    }
    return body;
  }
}
