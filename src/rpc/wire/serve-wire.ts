import { type Id, isId } from '../link/reply.js';
import type { Format } from './codec.js';
import { CodedWire } from './coded-wire.js';
import { type Compression, loadCompression } from './compression.js';
import { BROTLI, COMPRESSION_REQUIRED, HELLO, negotiationFailed } from './hello.js';
import { plainFormat } from './json.js';
import { loadFormat, nameOf } from './load-format.js';
import { type CodecOption, DEFAULT_MAX_MESSAGE_SIZE, type ServeWireOptions } from './options.js';
import type { Runtime } from './runtime.js';
import type { Transport } from './transport.js';
import { type Fields, isObject } from './values.js';
import type { Wire, WireReceiver } from './wire.js';

/** What one server has for its clients. */
interface Offer {
  readonly codecs: readonly CodecOption[];
  readonly compression: Compression | undefined;
  readonly requiresCompression: boolean;
  load(codec: CodecOption): Promise<Format>;
}

/** Returns what makes a wire for each of a server's clients. */
export async function wireAcceptor(
  options: ServeWireOptions,
  runtime: Runtime,
): Promise<(transport: Transport) => Wire> {
  const { codecs = ['msgpack'], maxMessageSize = DEFAULT_MAX_MESSAGE_SIZE } = options;
  const plain = plainFormat(options, runtime);
  const formats = new Map<CodecOption, Promise<Format>>();
  const offer: Offer = {
    codecs: [...codecs, 'json'],
    compression: await loadCompression(options, runtime),
    requiresCompression: options.compression === 'required',
    load(codec) {
      const format = formats.get(codec) ?? loadFormat(codec, options, runtime);
      formats.set(codec, format);
      return format;
    },
  };
  return (transport) => new OfferingWire(offer, transport, plain, runtime, maxMessageSize);
}

class OfferingWire extends CodedWire {
  private readonly offer: Offer;

  constructor(offer: Offer, ...rest: ConstructorParameters<typeof CodedWire>) {
    super(...rest);
    this.offer = offer;
  }

  /** It looks at the first message only, and then steps out of the way. */
  override start(link: WireReceiver): void {
    super.start({
      onMessage: (message, size) => {
        if (isObject(message) && message.method === HELLO && 'id' in message) this.onHello(message, link);
        else if (this.offer.requiresCompression) this.refuse(isObject(message) ? message.id : null);
        else (this.receiver = link).onMessage(message, size);
      },
      ...passingOn(link),
    });
  }

  private onHello({ id, params }: Fields, link: WireReceiver): void {
    const { offer } = this;
    const asked = (list: string): unknown[] =>
      isObject(params) && Array.isArray(params[list]) && !this.transport.textOnly ? params[list] : [];
    const compression = asked('compression').includes(BROTLI) ? offer.compression : undefined;
    if (compression === undefined && offer.requiresCompression) {
      this.refuse(id);
      return;
    }
    const find = (name: unknown): CodecOption | undefined =>
      offer.codecs.find((each) => nameOf(each) === name);
    const codec = find(asked('codecs').find(find)) ?? 'json';
    const isEarly = (): void => this.close(negotiationFailed('the client did not wait for the answer'));
    let hasEnded = false;
    this.receiver = { ...passingOn(link), onMessage: isEarly, onEnd: () => (hasEnded = true) };
    offer
      .load(codec)
      // A bundle may have left the codec's library out.
      .catch(() => offer.load('json'))
      .then((format) => {
        if (this.isClosing) return;
        const result = { codec: format.name, compression: compression ? BROTLI : null };
        this.send({ jsonrpc: '2.0', id: echoable(id), result });
        this.adopt({ format, compression });
        this.receiver = link;
        if (hasEnded) link.onEnd();
      })
      .catch((error: unknown) => this.close(error as Error));
  }

  private refuse(id: unknown): void {
    const error = { code: COMPRESSION_REQUIRED, message: 'This server requires compression.', data: HELLO };
    try {
      this.send({ jsonrpc: '2.0', id: echoable(id), error });
    } catch {
      // The id is too long to echo, and closing says enough.
    }
    this.close(negotiationFailed('compression is required, and the client has none'));
  }
}

function echoable(id: unknown): Id {
  return isId(id) ? id : null;
}

function passingOn(link: WireReceiver): Omit<WireReceiver, 'onMessage'> {
  return {
    onFault: (fault) => link.onFault(fault),
    onDrain: () => link.onDrain(),
    onEnd: () => link.onEnd(),
    onClose: (error) => link.onClose(error),
  };
}
