import type { Decoder, Input } from '../../../../adapters/adapter.js';
import { messagePool } from '../../../../adapters/copy-pool.js';
import { receivedTooMuch } from '../errors.js';
import { inflate } from './deflate.js';
import {
  First,
  headerSizeOf,
  Opcode,
  payloadSizeAt,
  SHORTEST_HEADER,
  WHOLE_BINARY,
  WHOLE_TEXT,
} from './format.js';
import { textOf } from './utf8.js';

/**
 * Makes messages of the data frames that a Scanner has checked and unmasked.
 *
 * Fragments stay in the input until the last has come, so the memory budget and `frameTimeout` see them.
 */
export class MessageDecoder implements Decoder<string | Buffer> {
  private readonly maxInflatedSize: number;
  /** A limit below the scanner's, on what is waited for. A message that has come whole is its receiver's to judge. */
  private readonly maxAwaitedSize: number;
  /** How far the whole fragments reach, and how much payload they have. */
  private reach = 0;
  private gathered = 0;

  constructor(maxInflatedSize: number, maxAwaitedSize: number) {
    this.maxAwaitedSize = maxAwaitedSize;
    this.maxInflatedSize = maxInflatedSize;
  }

  decode(input: Input): string | Buffer | undefined {
    const { bytes, start, end } = input;
    if (end - start < SHORTEST_HEADER) return undefined;
    const first = bytes[start];
    if ((first & First.Final) === 0) return this.decodeFragments(input);
    const from = start + headerSizeOf(bytes[start + 1]);
    if (from > end) return undefined;
    const to = from + payloadSizeAt(bytes, start);
    if (to > end) {
      this.checkAwaited(to - from);
      input.expect(to - start);
      return undefined;
    }
    input.consume(to - start);
    if (first === WHOLE_BINARY) return input.take(from, to);
    return first === WHOLE_TEXT ? textOf(bytes, from, to) : this.messageOf(first, bytes.subarray(from, to));
  }

  /** It does not `expect` each fragment, as a store that grew by one at a time would be copied for each. */
  private decodeFragments(input: Input): string | Buffer | undefined {
    const { bytes, start, end } = input;
    for (;;) {
      const at = start + this.reach;
      if (end - at < SHORTEST_HEADER) return undefined;
      const from = at + headerSizeOf(bytes[at + 1]);
      if (from > end) return undefined;
      const size = payloadSizeAt(bytes, at);
      // Their headers count, or empty fragments could be piled up.
      this.checkAwaited(this.reach + size);
      if (from + size > end) return undefined;
      this.reach = from + size - start;
      this.gathered += size;
      if (bytes[at] & First.Final) return this.messageOf(bytes[start], this.join(input));
    }
  }

  private checkAwaited(size: number): void {
    if (size > this.maxAwaitedSize) throw receivedTooMuch(this.maxAwaitedSize, 'maxMessageSize');
  }

  private join(input: Input): Buffer {
    const { bytes, start } = input;
    const payload = messagePool.allocate(this.gathered);
    for (let at = start, filled = 0; at < start + this.reach;) {
      const from = at + headerSizeOf(bytes[at + 1]);
      at = from + payloadSizeAt(bytes, at);
      filled += bytes.copy(payload, filled, from, at);
    }
    input.consume(this.reach);
    this.reach = this.gathered = 0;
    return payload;
  }

  private messageOf(first: number, payload: Buffer): string | Buffer {
    const body = first & First.Compressed ? inflate(payload, this.maxInflatedSize) : payload;
    return first & Opcode.Text ? textOf(body, 0, body.length) : messagePool.compact(body);
  }
}
