import { type IncomingMessage, request, validateHeaderName, validateHeaderValue } from 'node:http';
import { request as secureRequest } from 'node:https';
import { invalidOption } from '../../../adapters/options.js';
import { HttpAgent } from '../../web/http/agent.js';
import { httpAgentRules } from '../../web/http/options.js';
import { connectWebSocket } from '../../web/websocket/client.js';
import { connectWebSocketRules } from '../../web/websocket/options.js';
import type { Contract } from '../contract/contract.js';
import { POST_HEADERS, type Poster } from '../http/poster.js';
import { PostingWire } from '../http/posting-wire.js';
import { dialWire } from '../wire/dial-wire.js';
import type { DialWireOptions } from '../wire/options.js';
import type { Transport } from '../wire/transport.js';
import { nodeRuntime } from './node-runtime.js';
import type { DialPlace } from './place.js';
import { leftBy, socketOptions } from './sockets.js';
import { aFallback, isWebSocket, openWeb, someHeaders } from './web-address.js';
import { type DialWebOptions, webRules } from './web-options.js';
import { webSocketOptions } from './websocket-transport.js';

type Options = DialWebOptions & DialWireOptions & { signal?: AbortSignal };

const webSocketRules = leftBy(webRules(connectWebSocketRules), ['path']);
const agentRules = webRules(httpAgentRules);

export function webDialPlace(url: URL, contract: Contract, options: Options): DialPlace {
  const httpRules = { headers: someHeaders, ...agentRules };
  return {
    rules: isWebSocket(url) ? { ...webSocketRules, ...httpRules, fallback: aFallback } : httpRules,
    connect(report) {
      options.signal?.throwIfAborted();
      return openWeb(
        url,
        options,
        async (address) => dialWire(await openWebSocket(address, options, report), options, nodeRuntime),
        (address) => new PostingWire(posterTo(address, options), contract, options, nodeRuntime),
      );
    },
  };
}

async function openWebSocket(url: URL, options: Options, report: (error: Error) => void): Promise<Transport> {
  const connection = await connectWebSocket<Transport>(url, {
    ...webSocketOptions(options, () => undefined, report),
    ...socketOptions(options, webSocketRules),
    signal: options.signal,
  });
  return connection.data;
}

function posterTo(url: URL, options: Options): Poster {
  const isSecure = url.protocol === 'https:';
  // The agent would pass over it, and send in the clear what was meant to be secret.
  if (options.tls && !isSecure) throw invalidOption('dial', 'tls needs an https:// or wss:// address');
  const headers = { ...options.headers, ...POST_HEADERS };
  for (const [name, value] of Object.entries(headers)) {
    validateHeaderName(name);
    validateHeaderValue(name, value);
  }
  const agent = new HttpAgent(socketOptions(options, agentRules));
  const start = isSecure ? secureRequest : request;
  return {
    async post(body, signal, more) {
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        const outgoing = start(url, { method: 'POST', headers: { ...headers, ...more }, agent }, resolve)
          .on('error', reject)
          .end(body);
        // Not Node's `signal`: if the response has just ended, its error lands on a socket that has no listener.
        signal.addEventListener('abort', () => {
          outgoing.destroy();
          reject(signal.reason as Error);
        });
      });
      return { status: response.statusCode ?? 0, type: response.headers['content-type'], chunks: response };
    },
    close: () => agent.close(),
  };
}
