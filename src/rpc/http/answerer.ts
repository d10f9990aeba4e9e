import { isCoded } from '../../../adapters/errors.js';
import { LONGEST_DELAY, type Rule, type Rules } from '../../../adapters/options.js';
import { anOriginList } from '../../socket/limits/origins.js';
import type { Contract } from '../contract/contract.js';
import { CLOSING, PARSE_ERROR, TOO_LARGE } from '../errors.js';
import type { RpcLink } from '../link/link.js';
import { messageTooLarge } from '../wire/errors.js';
import { plainFormat } from '../wire/json.js';
import { DEFAULT_MAX_MESSAGE_SIZE, type MessageLimits } from '../wire/options.js';
import type { Runtime } from '../wire/runtime.js';
import type { Wire } from '../wire/wire.js';
import { AnsweringWire } from './answering-wire.js';
import { messagesOf } from './body.js';
import { type Exchange, refuse, type ResponseHeaders } from './exchange.js';
import { type HttpOptions, screen } from './screening.js';
import { uploadsOf } from './uploads.js';

const aPath: Rule = {
  expected: "a path, such as '/rpc'",
  accepts: (value) => typeof value === 'string' && /^\/[^?#]*$/.test(value),
};

export const httpRules: Rules<HttpOptions> = { path: aPath, origins: anOriginList };

/** Returns what answers each request, on a link of its own. `open` gives none once its server is closing. */
export function answerer(
  contract: Contract,
  options: HttpOptions & MessageLimits,
  runtime: Runtime,
  open: (wire: Wire) => RpcLink | undefined,
): (exchange: Exchange) => Promise<void> {
  const { maxMessageSize = DEFAULT_MAX_MESSAGE_SIZE } = options;
  const setup = {
    format: plainFormat(options, runtime),
    runtime,
    maxMessageSize,
    uploads: uploadsOf(contract),
  };

  return async (exchange) => {
    const headers = screen(exchange, options);
    if (!headers) return;
    const wire = new AnsweringWire(exchange, headers, setup);
    const link = open(wire);
    if (!link) {
      refuse(exchange, 503, headers, CLOSING);
      return;
    }
    // The headers are judged first. They may turn the client away unread, or decide how much it may send.
    await link.ready;
    const body = wire.isClosing ? undefined : await read(exchange, headers, wire.maxMessageSize);
    if (!body) return;
    wire.onMessage(body);
    void link.close({ grace: LONGEST_DELAY });
  };
}

/** Gives `undefined` if it has refused the request. */
async function read(
  exchange: Exchange,
  headers: ResponseHeaders,
  limit: number,
): Promise<Uint8Array | undefined> {
  try {
    if (Number(exchange.request.headers['content-length']) > limit) throw messageTooLarge(limit);
    for await (const body of messagesOf(exchange.body(), limit, false)) return body;
    return new Uint8Array();
  } catch (error) {
    if (isCoded(error) && error.code.endsWith('_TOO_LARGE'))
      refuse(exchange, 413, headers, { code: TOO_LARGE, message: error.message });
    else refuse(exchange, 400, headers, { code: PARSE_ERROR.code, message: 'The body could not be read' });
    return undefined;
  }
}
