import type { Adapter, Decoder, Input } from '../../../../adapters/adapter.js';
import { frameTooLarge, skipped } from '../../../../adapters/errors.js';

/** A framing that is not ours may escape each byte of a message, and add headers. */
const mostHeldFor = (maxSize: number): number => 2 * maxSize + 8 * 1024;

/** Keeps any adapter from gathering much more than a limit, which is asked for at each read. */
export function capped<Message>(adapter: Adapter<Message>, maxSize: () => number): Adapter<Message> {
  return {
    createDecoder: () => new CappedDecoder(adapter.createDecoder(), maxSize),
    encode: (message, output) => adapter.encode(message, output),
  };
}

class CappedDecoder<Message> implements Decoder<Message> {
  private readonly decoder: Decoder<Message>;
  private readonly maxSize: () => number;
  private hasOverflowed = false;

  constructor(decoder: Decoder<Message>, maxSize: () => number) {
    this.decoder = decoder;
    this.maxSize = maxSize;
  }

  decode(input: Input): Message | undefined {
    const { start, end } = input;
    if (this.hasOverflowed) {
      // The link is closing, and where the next frame begins is unknown.
      input.consume(end - start);
      return undefined;
    }
    const message = this.decoder.decode(input);
    const maxSize = this.maxSize();
    if (message !== undefined || input.start !== start || maxSize === Infinity) return message;
    // Otherwise this would not be called again until all that a header has announced was there.
    input.expect(0);
    if (end - start <= mostHeldFor(maxSize)) return undefined;
    this.hasOverflowed = true;
    input.consume(end - start);
    throw skipped(frameTooLarge(`at least ${end - start}`, maxSize));
  }
}
