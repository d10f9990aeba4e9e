import type { Adapter, Decoder } from './adapter.js';
import { frameInvalid, isSkipped, skipped } from './errors.js';
import { aFunction, anAdapter, checkOptions, checkValue } from './options.js';

export interface Mapping<Inner, InnerSent, Message, Sent> {
  /**
   * Converts a received message, or drops it by returning `undefined`. What it throws closes the connection, unless
   * the error has `skipped: true`: then it is reported and decoding goes on.
   */
  decode: (inner: Inner) => Message | undefined;
  /** Converts a message into what the other adapter sends. */
  encode: (message: Sent) => InnerSent;
}

/** Converts another adapter's messages, each way, with a function. */
export function mapped<Inner, InnerSent, Message, Sent = Message>(
  adapter: Adapter<Inner, InnerSent>,
  mapping: Mapping<Inner, InnerSent, Message, Sent>,
): Adapter<Message, Sent> {
  checkValue('mapped', 'the first argument', adapter, anAdapter);
  checkOptions('mapped', mapping, { decode: aFunction, encode: aFunction });
  checkValue('mapped', 'decode', mapping.decode, aFunction);
  checkValue('mapped', 'encode', mapping.encode, aFunction);

  function decode(inner: Inner): Message | undefined {
    try {
      return mapping.decode(inner);
    } catch (cause) {
      const error = frameInvalid(
        "A frame was refused by the decode function given to mapped. See this error's cause.",
        { cause },
      );
      throw isSkipped(cause) ? skipped(error) : error;
    }
  }

  return Object.freeze<Adapter<Message, Sent>>({
    createDecoder: () => mapDecoder(adapter.createDecoder(), decode),
    encode: (message, output) => adapter.encode(mapping.encode(message), output),
  });
}

export function mapDecoder<Inner, Message>(
  decoder: Decoder<Inner>,
  convert: (inner: Inner) => Message | undefined,
): Decoder<Message> {
  return {
    decode(input) {
      const inner = decoder.decode(input);
      return inner === undefined ? undefined : convert(inner);
    },
  };
}
