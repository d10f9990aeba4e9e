import type { Adapter, Decoder, Input } from '../../../../adapters/adapter.js';
import { frameInvalid } from '../../../../adapters/errors.js';

/** How a request can begin that a web page makes without the server's consent. */
const REQUESTS = ['POST /', 'GET /', 'HEAD /', 'OPTIONS /'];
const LONGEST = Math.max(...REQUESTS.map((request) => request.length));

/**
 * Closes a connection that begins as HTTP does. Any web page can make a browser post to a port on loopback,
 * and a framing that passed over the request's headers would find a call in its body.
 */
export function refusingHttp<Message>(adapter: Adapter<Message>): Adapter<Message> {
  return {
    createDecoder: () => new HttpGuard(adapter.createDecoder()),
    encode: (message, output) => adapter.encode(message, output),
  };
}

class HttpGuard<Message> implements Decoder<Message> {
  private readonly decoder: Decoder<Message>;
  private hasPassed = false;

  constructor(decoder: Decoder<Message>) {
    this.decoder = decoder;
  }

  decode(input: Input): Message | undefined {
    return this.hasPassed || this.passes(input) ? this.decoder.decode(input) : undefined;
  }

  private passes({ bytes, start, end, ended }: Input): boolean {
    const head = bytes.toString('latin1', start, Math.min(end, start + LONGEST));
    if (REQUESTS.some((request) => head.startsWith(request)))
      throw frameInvalid('An HTTP request came to a port that serves JSON-RPC without HTTP.');
    this.hasPassed = ended || !REQUESTS.some((request) => request.startsWith(head));
    return this.hasPassed;
  }
}
