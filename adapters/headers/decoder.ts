import type { Decoder, Input } from '../adapter.js';
import type { DecoderFactory, ReadBody } from '../body.js';
import { frameTruncated } from '../errors.js';
import type { SizeLimit } from '../size-limit.js';

/** A kind of header that says how long the body behind it is. */
export interface HeaderFormat {
  /** The size of the header at `start`, or -1 if it is not all there yet. */
  headerSize(bytes: Buffer, start: number, end: number): number;
  /** Throws if the header is not a valid one. */
  bodySize(bytes: Buffer, start: number): number;
}

/** Decoders for frames of a header and a body. The header stays unconsumed until its frame is whole. */
export function headerDecoders(format: HeaderFormat, limit: SizeLimit, keepHeader: boolean): DecoderFactory {
  const { max } = limit;

  // A class for each adapter: its settings are then constants to the compiler, and cost a connection nothing.
  class HeaderDecoder<Message> implements Decoder<Message> {
    leftToSkip = 0;

    constructor(readonly read: ReadBody<Message>) {}

    decode(input: Input): Message | undefined {
      if (this.leftToSkip > 0) {
        this.leftToSkip = skipBody(input, this.leftToSkip);
        return undefined;
      }
      const { bytes, start, end } = input;
      const headerSize = format.headerSize(bytes, start, end);
      if (headerSize < 0) return undefined;

      const bodySize = format.bodySize(bytes, start);
      if (bodySize > max) this.refuse(input, headerSize, bodySize);
      const size = headerSize + bodySize;
      if (size > end - start) {
        input.expect(size);
        return undefined;
      }
      input.consume(size);
      return this.read(input, keepHeader ? start : start + headerSize, start + size);
    }

    refuse(input: Input, headerSize: number, bodySize: number): never {
      input.consume(headerSize);
      this.leftToSkip = bodySize;
      throw limit.exceededBy(bodySize);
    }
  }

  return (read) => new HeaderDecoder(read);
}

/** Drops what has arrived of the `count` bytes left of a body, and returns how many are left then. */
export function skipBody(input: Input, count: number): number {
  const dropped = Math.min(count, input.end - input.start);
  input.consume(dropped);
  if (dropped < count && input.ended) throw frameTruncated();
  return count - dropped;
}
