import { Buffer, isUtf8 } from 'node:buffer';
import type { Adapter, Decoder, Input } from '../../../../adapters/adapter.js';
import { frameTooLarge, skipped } from '../../../../adapters/errors.js';
import { nextByte } from '../../../../adapters/marks/byte-search.js';
import type { TransportMessage } from '../../wire/transport.js';

const [TAB, LF, CR, SPACE] = [0x09, 0x0a, 0x0d, 0x20];
const NEWLINE = Buffer.of(LF);

/**
 * One JSON text on each line. Unlike `terminator`, it passes over blank lines, takes a last line that has no
 * ending, and does not search what it sends for a line feed, which `JSON.stringify` never writes.
 */
export function lines(maxSize: number): Adapter<TransportMessage> {
  return {
    createDecoder: () => new LineDecoder(maxSize),
    encode(message, output) {
      output.write(message);
      output.write(NEWLINE);
    },
  };
}

class LineDecoder implements Decoder<TransportMessage> {
  private readonly maxSize: number;
  /** The bytes from the line's start that hold no line feed. */
  private scanned = 0;

  constructor(maxSize: number) {
    this.maxSize = maxSize;
  }

  decode(input: Input): TransportMessage | undefined {
    const { bytes, start, end } = input;
    const stop = nextByte(bytes, LF, start + this.scanned);
    // The one more is for a carriage return. The link closes, so the rest of the line needs no skipping.
    if (stop - start > this.maxSize + 1) {
      this.scanned = 0;
      input.consume(end - start);
      throw skipped(frameTooLarge(`at least ${stop - start}`, this.maxSize));
    }
    if (stop === end && !input.ended) {
      this.scanned = end - start;
      return undefined;
    }
    this.scanned = 0;
    input.consume(Math.min(stop + 1, end) - start);
    let to = stop;
    while (to > start && isBlank(bytes[to - 1])) to--;
    if (to === start) return undefined;
    const text = bytes.toString(undefined, start, to);
    // Buffer hides bad UTF-8 behind this character. Such a line goes on as bytes, for the link to refuse.
    return text.includes('\ufffd') && !isUtf8(bytes.subarray(start, to)) ? input.take(start, to) : text;
  }
}

function isBlank(byte: number): boolean {
  return byte === CR || byte === SPACE || byte === TAB;
}
