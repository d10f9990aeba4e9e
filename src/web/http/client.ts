import {
  type Agent,
  type ClientRequest,
  type IncomingHttpHeaders,
  type IncomingMessage,
  type OutgoingHttpHeaders,
  request as plainRequest,
} from 'node:http';
import { usageError } from '../../../adapters/errors.js';
import { aString, checkOptions, type Rules } from '../../../adapters/options.js';
import type { SocketError } from '../../socket/errors.js';
import { aDuration } from '../../socket/limits/rules.js';
import { aClientTls, type ClientTlsOptions } from '../../socket/tls/options.js';
import { HttpAgent } from './agent.js';
import { type ReadBodyOptions, bodyRules, readBody } from './body.js';
import { failCutResponse } from './cut-response.js';
import { responseTimedOut } from './errors.js';

/** The options of `requestHttp`. */
export interface RequestHttpOptions extends ReadBodyOptions {
  /** The request's method. Default: GET, or POST if there is a body. */
  method?: string;
  /** The request's headers. With a `body`, its true length takes the place of any `Content-Length`. Default: none. */
  headers?: OutgoingHttpHeaders;
  /** The request's body. Text is sent as UTF-8. Default: none. */
  body?: string | Uint8Array;
  /** Decides proxies, limits and pooling. Default: one `HttpAgent` that all calls share. */
  agent?: Agent;
  /** Node's TLS options, for an `https:` URL. Each overrides the agent's. Default: the agent's. */
  tls?: ClientTlsOptions;
  /** A Unix socket or a named pipe to connect to, in place of the URL's host. Default: none. */
  socketPath?: string;
  /**
   * How many milliseconds it may take in all, to the last byte of the response, from 1 to 2,147,483,647. Default:
   * 30,000.
   */
  timeout?: number;
}

/** A whole response. Its body has not been decompressed. */
export interface HttpResponse {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly body: Buffer;
}

const requestRules: Rules<RequestHttpOptions> = {
  ...bodyRules,
  method: aString,
  headers: {
    expected: 'a plain object',
    accepts: (value) => typeof value === 'object' && value !== null && !(Symbol.iterator in value),
  },
  body: {
    expected: 'a string or bytes',
    accepts: (value) => typeof value === 'string' || value instanceof Uint8Array,
  },
  agent: {
    expected: 'an http.Agent',
    accepts: (value) => typeof value === 'object' && value !== null && 'addRequest' in value,
  },
  tls: aClientTls,
  socketPath: aString,
  timeout: aDuration,
};

/** Those that RFC 9110 lets a client send again unasked. */
const IDEMPOTENT = new Set(['GET', 'HEAD', 'PUT', 'DELETE', 'OPTIONS', 'TRACE']);

let sharedAgent: HttpAgent | undefined;

/** Makes a request, and resolves with the whole response, whatever its status. It follows no redirect. */
export async function requestHttp(
  url: string | URL,
  options: RequestHttpOptions = {},
): Promise<HttpResponse> {
  const target = parseUrl(url);
  checkOptions('requestHttp', options, requestRules);
  const { maxBodySize, timeout = 30_000 } = options;
  let request = send(target, options);
  let timer: NodeJS.Timeout | undefined;
  const expiry = new Promise<never>((_resolve, reject) => {
    timer = setTimeout(() => reject(responseTimedOut(timeout)), timeout);
  });

  async function exchange(): Promise<HttpResponse> {
    for (;;) {
      const outcome = await outcomeOf(request);
      if (!(outcome instanceof Error)) {
        const body = await readBody(outcome, { maxBodySize, signal: options.signal });
        return { status: outcome.statusCode ?? 0, headers: outcome.headers, body };
      }
      // Each such failure rids the pool of a connection, so there is an end to them.
      if (!metStaleConnection(request, outcome)) throw outcome;
      request = send(target, options);
    }
  }

  try {
    return await Promise.race([exchange(), expiry]);
  } catch (error) {
    request.destroy(error as Error);
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

function parseUrl(url: unknown): URL {
  const parsed =
    url instanceof URL ? url : typeof url === 'string' && URL.canParse(url) ? new URL(url) : null;
  if (parsed?.protocol === 'http:' || parsed?.protocol === 'https:') return parsed;
  // It is not shown, since it may hold a password.
  throw usageError(
    'ERR_INVALID_ADDRESS',
    'requestHttp: the URL must be whole, and start with http:// or https://.',
  );
}

function send(url: URL, options: RequestHttpOptions): ClientRequest {
  const { body, socketPath, signal, tls } = options;
  const headers = headersFor(options);
  const { method = body === undefined ? 'GET' : 'POST', agent = (sharedAgent ??= new HttpAgent()) } = options;
  const start = url.protocol === 'https:' ? process.getBuiltinModule('node:https').request : plainRequest;
  const request = start(url, { ...tls, method, headers, agent, socketPath, signal });
  if (!(agent instanceof HttpAgent)) failCutResponse(request);
  return request.end(body);
}

/** Node states no length for the body of a GET or a DELETE, which a server would take for the next request. */
function headersFor({ headers = {}, body }: RequestHttpOptions): OutgoingHttpHeaders {
  if (body === undefined || Object.keys(headers).some((name) => /^transfer-encoding$/i.test(name)))
    return headers;
  const others = Object.entries(headers).filter(([name]) => !/^content-length$/i.test(name));
  return { ...Object.fromEntries(others), 'Content-Length': Buffer.byteLength(body) };
}

function outcomeOf(request: ClientRequest): Promise<IncomingMessage | Error> {
  return new Promise((resolve) => {
    request.on('response', resolve).on('error', resolve);
    // Node gives neither event for a 101.
    request.on('upgrade', (response, socket) => {
      socket.destroy();
      resolve(response);
    });
  });
}

/** Whether the server had closed a kept connection just as it was used, and the request can safely go again. */
function metStaleConnection(request: ClientRequest, { code }: SocketError): boolean {
  const isCut = code === 'ECONNRESET' || code === 'EPIPE' || code === 'ECONNABORTED';
  return isCut && request.reusedSocket && IDEMPOTENT.has(request.method);
}
