import type { Adapter, Bytes, Decoder } from './adapter.js';
import { decoderFactoryOf, type ReadBody, toBuffer } from './body.js';
import { type Charset, charsetNamed } from './charsets.js';
import { invalidMessage } from './errors.js';
import { mapDecoder } from './mapped.js';
import { anAdapter, checkValue, type Rule } from './options.js';

const aName: Rule = { expected: "a name, such as 'utf8'", accepts: (value) => typeof value === 'string' };

/**
 * Makes each of another adapter's frames a string. That adapter is sent Buffers, or strings that stand for
 * their UTF-8. `encoding` is any that Buffer or TextDecoder knows, and `'utf8'` if left out.
 */
export function text(adapter: Adapter<Bytes, Bytes>, encoding = 'utf8'): Adapter<string> {
  checkValue('text', 'the first argument', adapter, anAdapter);
  checkValue('text', 'encoding', encoding, aName);
  const charset = charsetNamed(encoding);
  return Object.freeze<Adapter<string>>({
    createDecoder: textDecoders(adapter, charset),
    encode(message, output) {
      if (typeof message !== 'string') throw invalidMessage('a string', message);
      adapter.encode(charset.encode(message), output);
    },
  });
}

function textDecoders(adapter: Adapter<Bytes, Bytes>, charset: Charset): () => Decoder<string> {
  const factory = decoderFactoryOf(adapter);
  const read: ReadBody<string> = (source, from, to) => charset.decode(source.bytes, from, to);
  if (factory !== undefined) return () => factory(read);
  const convert = (body: Bytes): string =>
    typeof body === 'string' ? body : charset.decode(toBuffer(body), 0, body.length);
  return () => mapDecoder(adapter.createDecoder(), convert);
}
