import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { Buffer } from 'node:buffer';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { certificateOf, describe } from '../../socket/tls/info.js';
import type { Contract } from '../contract/contract.js';
import type { Chunks } from '../http/body.js';
import { type Exchange, linkRequest, type ResponseHeaders } from '../http/exchange.js';
import { createHandler, type HttpHandlerOptions } from '../http/handler.js';
import { CLOSE_TIMEOUT } from '../wire/send-limits.js';
import type { LinkRequest } from '../wire/transport.js';
import { nodeRuntime } from './node-runtime.js';

/** With what Express and its body parsers add. */
type NodeRequest = IncomingMessage & { originalUrl?: string; body?: unknown };

/** Makes a `(req, res)` listener, for `node:http` or Express, that answers calls over HTTP POST. */
export function httpHandler<Api extends Contract, Session = undefined, Scope = undefined>(
  contract: Api,
  options: HttpHandlerOptions<NoInfer<Api>, Session, Scope>,
): (req: IncomingMessage, res: ServerResponse) => void {
  const answer = createHandler('httpHandler', contract, options, nodeRuntime);
  return (req, res) => answer(new NodeExchange(req, res));
}

export class NodeExchange implements Exchange {
  readonly method: string | undefined;
  readonly request: LinkRequest;
  readonly remoteAddress: Exchange['remoteAddress'];
  readonly tls: Exchange['tls'];
  private readonly req: NodeRequest;
  private readonly res: ServerResponse;

  constructor(req: NodeRequest, res: ServerResponse) {
    // The toolkit's own HTTP server has one under each socket.
    const { connection } = req.socket as { connection?: Pick<Exchange, 'remoteAddress' | 'tls'> };
    this.method = req.method;
    this.request = linkRequest(req.originalUrl ?? req.url ?? '/', req.headers as LinkRequest['headers']);
    this.remoteAddress = connection?.remoteAddress ?? addressOf(req.socket);
    this.tls = connection ? connection.tls : tlsOf(req.socket);
    this.req = req;
    this.res = res;
  }

  body(): Chunks {
    const { req } = this;
    // Leaving the loop must not destroy the socket, which has a refusal to carry.
    if (!req.readableEnded) return req.iterator({ destroyOnReturn: false });
    const { body = '' } = req;
    if (body instanceof Uint8Array) return [body];
    return [Buffer.from(typeof body === 'string' ? body : JSON.stringify(body))];
  }

  watch(onDrain: () => void, onClose: () => void): void {
    const { socket } = this.req;
    // A response that waits behind another on its connection has no 'close' of its own.
    const source = this.res.socket ? undefined : socket;
    const close = (): void => {
      source?.off('close', close);
      onClose();
    };
    source?.setMaxListeners(0).on('close', close);
    this.res.on('drain', onDrain).on('close', close);
    if (socket.destroyed) close();
  }

  respond(status: number, headers: ResponseHeaders, text?: string): void {
    const { req, res } = this;
    if (res.headersSent) return;
    // Keeping the connection would mean reading the rest of a body that is not wanted.
    if (!req.complete && hasBody(req)) res.setHeader('connection', 'close');
    req.resume();
    this.setHead(status, headers);
    this.end(text);
  }

  begin(headers: ResponseHeaders): void {
    if (!this.res.headersSent) this.setHead(200, headers);
  }

  write(text: string): boolean {
    return !this.res.writableEnded && this.res.write(text);
  }

  end(text?: string): void {
    const { res } = this;
    res.end(text);
    // The link lasts until its response has gone, and a client that never reads must not keep it for ever.
    if (res.writableLength > 0) res.setTimeout(CLOSE_TIMEOUT, () => this.destroy());
  }

  destroy(): void {
    this.res.destroy();
  }

  private setHead(status: number, { vary, ...headers }: ResponseHeaders): void {
    const { res } = this;
    res.statusCode = status;
    if (vary) res.appendHeader('vary', vary);
    for (const [name, value] of Object.entries(headers)) res.setHeader(name, value);
  }
}

function hasBody({ headers }: IncomingMessage): boolean {
  return headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0;
}

function addressOf({
  remoteAddress: address,
  remoteFamily,
  remotePort: port = 0,
}: Socket): Exchange['remoteAddress'] {
  return address === undefined ? undefined : { address, family: remoteFamily as 'IPv4' | 'IPv6', port };
}

function tlsOf(socket: Socket): Exchange['tls'] {
  if (!('getCipher' in socket) || socket.destroyed) return undefined;
  const secure = socket as TLSSocket & { servername?: string | false };
  const peerCertificate = certificateOf(secure);
  // Node verifies a certificate only if it asked for one, and the reason that it gives is a code.
  const authorizationError =
    peerCertificate && !secure.authorized ? String(secure.authorizationError) : undefined;
  return describe(secure, {
    peerCertificate,
    authorizationError,
    servername: secure.servername || undefined,
  });
}
