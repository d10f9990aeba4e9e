import { bufferDetached } from '../../../../adapters/errors.js';
import { invalidText, receivedTooMuch, violation } from '../errors.js';
import {
  First,
  headerSizeOf,
  KEY_SIZE,
  LENGTH_BITS,
  Opcode,
  payloadSizeAt,
  Second,
  SHORTEST_HEADER,
  WHOLE_BINARY,
  WHOLE_TEXT,
} from './format.js';
import { type Expectations, faultOfHeader } from './header-rules.js';
import { mask, maskShort, wordsOf } from './masking.js';
import { BETWEEN_CHARACTERS, checkPiece, INVALID } from './utf8.js';

/** An empty fragment adds nothing to a message's size, but its header is held too. */
const MOST_FRAGMENTS = 128 * 1024;
/** In place of a state of the UTF-8 check. */
const NOT_TEXT = -2;

export interface ScannerOwner {
  /** Data frames, or a part of one, with their payloads unmasked. */
  onFrames(bytes: Buffer, start: number, end: number): void;
  /** The payload is valid during the call only. */
  onControl(opcode: Opcode, payload: Buffer): void;
  /** It comes behind the frames before it, and nothing follows. */
  onFault(error: Error): void;
}

/**
 * Goes over the bytes as they arrive, however late their messages are decoded. It checks each frame, unmasks it
 * where it lies, and takes the control frames out. All that it holds is a header or a control frame that was cut.
 */
export class Scanner {
  isStopped = false;
  /** How much of the present frame's payload has yet to come. */
  remaining = 0;

  private readonly owner: ScannerOwner;
  private readonly expected: Expectations;
  private key = 0;
  /** Of the message under way, as its headers have announced them. There are no fragments behind the last. */
  private fragments = 0;
  private messageSize = 0;
  private text = NOT_TEXT;
  private stub: Buffer | undefined = undefined;
  private fault: Error | undefined = undefined;

  constructor(owner: ScannerOwner, expected: Expectations) {
    this.owner = owner;
    this.expected = expected;
  }

  push(bytes: Buffer, start: number, end: number): void {
    let at = this.stub === undefined ? start : this.completeStub(bytes, start, end);
    while (at < end && !this.isStopped) {
      // A handler may have transferred the buffer of a borrowed message.
      if (bytes.length === 0) this.fault = bufferDetached();
      const stop = this.fault === undefined ? this.passData(bytes, at, end) : at;
      if (stop > at) this.owner.onFrames(bytes, at, stop);
      if (this.fault !== undefined) this.fail(this.fault);
      else at = stop > at ? stop : this.takeOther(bytes, at, end);
    }
  }

  /** For payload that was read straight to where it is kept. Returns whether it is good. */
  passDirect(bytes: Buffer, count: number): boolean {
    this.passPayload(bytes, 0, count);
    if (this.fault !== undefined) this.fail(this.fault);
    return !this.isStopped;
  }

  /** Returns where it met a control frame, a cut header, a fault, or the end. */
  private passData(bytes: Buffer, start: number, end: number): number {
    const { maskBit, maxMessageSize } = this.expected;
    const shortest = maskBit === 0 ? SHORTEST_HEADER : SHORTEST_HEADER + KEY_SIZE;
    const longest = Math.min(maxMessageSize, Second.Length16 - 1);
    const words = wordsOf(bytes);
    let at = this.remaining > 0 ? this.passPayload(bytes, start, end) : start;
    while (end - at >= SHORTEST_HEADER && this.fault === undefined) {
      // The usual frame is a whole short message. With the wrong mask bit, its size comes out too large.
      const first = bytes[at];
      const size = bytes[at + 1] ^ maskBit;
      let next = at + shortest + size;
      if (
        (first === WHOLE_BINARY || first === WHOLE_TEXT) &&
        size <= longest &&
        next <= end &&
        this.fragments === 0
      ) {
        if (maskBit !== 0) maskShort(words, at + shortest, next, words.getInt32(at + SHORTEST_HEADER, true));
      } else {
        next = this.passFrame(bytes, at, end);
        if (next === at) break;
      }
      at = next;
    }
    return at;
  }

  private passFrame(bytes: Buffer, at: number, end: number): number {
    const first = bytes[at];
    const from = at + headerSizeOf(bytes[at + 1]);
    this.fault = faultOfHeader(first, bytes[at + 1], this.fragments > 0, this.expected);
    if (this.fault !== undefined || first & First.Control || from > end) return at;
    const size = payloadSizeAt(bytes, at);
    if (this.fragments === 0) {
      // The decoder checks any text. One that comes in pieces is checked here too, to fail at the first bad one.
      const isWhole = (first & First.Final) !== 0 && from + size <= end;
      this.text =
        (first & (First.Compressed | Opcode.Text)) === 1 && !isWhole ? BETWEEN_CHARACTERS : NOT_TEXT;
      this.messageSize = 0;
    }
    if ((this.fault = this.faultOfSize(size)) !== undefined) return at;
    this.fragments = first & First.Final ? 0 : this.fragments + 1;
    this.messageSize += size;
    this.remaining = size;
    if (this.expected.maskBit !== 0) this.key = bytes.readInt32LE(from - KEY_SIZE);
    const next = this.passPayload(bytes, from, end);
    return this.text === INVALID ? at : next;
  }

  private faultOfSize(size: number): Error | undefined {
    const { maxMessageSize } = this.expected;
    if (size >= 2 ** 63) return violation('ERR_WS_INVALID_LENGTH', 'a length with its highest bit set');
    if (this.messageSize + size > maxMessageSize) return receivedTooMuch(maxMessageSize, 'maxMessageSize');
    if (this.fragments < MOST_FRAGMENTS) return undefined;
    return violation('ERR_WS_TOO_MANY_FRAGMENTS', `a message in over ${MOST_FRAGMENTS} fragments`);
  }

  private passPayload(bytes: Buffer, start: number, end: number): number {
    const stop = Math.min(end, start + this.remaining);
    this.remaining -= stop - start;
    if (this.expected.maskBit !== 0) this.key = mask(wordsOf(bytes), start, stop, this.key);
    if (this.text === NOT_TEXT) return stop;
    this.text = checkPiece(this.text, bytes, start, stop);
    if (this.remaining === 0 && this.fragments === 0 && this.text !== BETWEEN_CHARACTERS) this.text = INVALID;
    if (this.text !== INVALID) return stop;
    this.fault = invalidText();
    return start;
  }

  /** Takes a control frame, or keeps what there is of that or of a header. */
  private takeOther(bytes: Buffer, at: number, end: number): number {
    const next = at + wholeSize(bytes, at, end);
    if (next > end) {
      // `Buffer.from` would pin a pool for as long as the peer is silent.
      this.stub = Buffer.alloc(end - at, bytes.subarray(at, end));
      return end;
    }
    const from = at + headerSizeOf(bytes[at + 1]);
    if (this.expected.maskBit !== 0) mask(wordsOf(bytes), from, next, bytes.readInt32LE(from - KEY_SIZE));
    // eslint-disable-next-line @typescript-eslint/no-unsafe-enum-assignment -- the header has been checked.
    const opcode: Opcode = bytes[at] & First.Opcode;
    this.owner.onControl(opcode, bytes.subarray(from, next));
    return next;
  }

  private completeStub(bytes: Buffer, start: number, end: number): number {
    let at = start;
    for (let stub; (stub = this.stub) !== undefined && at < end;) {
      const stop = Math.min(end, at + wholeSize(stub, 0, stub.length) - stub.length);
      const joined = Buffer.concat([stub, bytes.subarray(at, stop)]);
      this.stub = undefined;
      this.push(joined, 0, joined.length);
      at = stop;
    }
    return at;
  }

  private fail(error: Error): void {
    if (this.isStopped) return;
    this.isStopped = true;
    this.owner.onFault(error);
  }
}

/** The size of a data frame's header or of a whole control frame, as far as the bytes tell. */
function wholeSize(bytes: Buffer, at: number, end: number): number {
  if (end - at < SHORTEST_HEADER) return SHORTEST_HEADER;
  const second = bytes[at + 1];
  return headerSizeOf(second) + (bytes[at] & First.Control ? second & LENGTH_BITS : 0);
}
