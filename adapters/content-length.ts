import type { Adapter, Bytes, Decoder, Input } from './adapter.js';
import { byteAdapter, type ReadBody, sizeOf } from './body.js';
import { frameInvalid, show } from './errors.js';
import { skipBody } from './headers/decoder.js';
import { checkOptions } from './options.js';
import { SizeLimit, type SizeOptions, sizeRules } from './size-limit.js';

export type ContentLengthOptions = SizeOptions;

const LONGEST_HEADER = 8192;
const HEADER_END = Buffer.from('\r\n\r\n');
const FIELD = /^([\w!#$%&'*+.^`|~-]+):([^\r\n]*)$/;
const LENGTH = /^[ \t]*(\d{1,15})[ \t]*$/;

/**
 * The framing of the Language Server and Debug Adapter protocols. Other header fields are passed over.
 *
 *     | Content-Length: 2 CR LF | other: fields CR LF | CR LF | body |
 */
export function contentLength(options: ContentLengthOptions = {}): Adapter<Buffer, Bytes> {
  checkOptions('contentLength', options, sizeRules);
  const limit = new SizeLimit(options);
  return byteAdapter(
    (read) => new ContentLengthDecoder(limit, read),
    (body, output) => {
      const size = sizeOf(body);
      limit.checkOutgoing(size);
      output.write(`Content-Length: ${size}\r\n\r\n`);
      output.write(body);
    },
  );
}

/** The header stays unconsumed until its frame is whole. */
class ContentLengthDecoder<Message> implements Decoder<Message> {
  private readonly limit: SizeLimit;
  private readonly read: ReadBody<Message>;
  /** The bytes from the frame's start in which the header's end does not begin. */
  private scanned = 0;
  private leftToSkip = 0;

  constructor(limit: SizeLimit, read: ReadBody<Message>) {
    this.limit = limit;
    this.read = read;
  }

  decode(input: Input): Message | undefined {
    const { bytes, start, end } = input;
    if (this.leftToSkip > 0) {
      this.leftToSkip = skipBody(input, this.leftToSkip);
      return undefined;
    }
    const headerSize = this.headerSize(input);
    if (headerSize < 0) return undefined;
    const bodySize = lengthIn(bytes.toString('latin1', start, start + headerSize - HEADER_END.length));
    if (bodySize > this.limit.max) {
      input.consume(headerSize);
      this.leftToSkip = bodySize;
      throw this.limit.exceededBy(bodySize);
    }
    const size = headerSize + bodySize;
    if (size > end - start) {
      input.expect(size);
      return undefined;
    }
    input.consume(size);
    return this.read(input, start + headerSize, start + size);
  }

  /** Gives -1 if the header is not all there yet. */
  private headerSize({ bytes, start, end }: Input): number {
    const at = bytes.indexOf(HEADER_END, start + this.scanned);
    const size = at < 0 ? end - start + 1 : at + HEADER_END.length - start;
    if (size > LONGEST_HEADER)
      throw frameInvalid(
        `A header runs past ${LONGEST_HEADER} bytes. Check that both ends use the same framing.`,
      );
    this.scanned = at < 0 ? Math.max(0, size - HEADER_END.length) : 0;
    return at < 0 ? -1 : size;
  }
}

function lengthIn(header: string): number {
  const lengths = [];
  for (const line of header.split('\r\n')) {
    const field = FIELD.exec(line);
    if (field === null)
      throw frameInvalid(`${show(line)} is not a header field. Check that both ends use the same framing.`);
    if (field[1].toLowerCase() === 'content-length') lengths.push(LENGTH.exec(field[2])?.[1]);
  }
  if (lengths.length === 1 && lengths[0] !== undefined) return Number(lengths[0]);
  throw frameInvalid('A header must have one Content-Length, in decimal digits. Check what the peer sends.');
}
