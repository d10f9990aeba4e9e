import { INVALID_REQUEST } from '../errors.js';
import type { LinkRequest, Transport } from '../wire/transport.js';
import { type Chunks, JSON_TYPE } from './body.js';

export type ResponseHeaders = Record<string, string>;

/** One request and its response, whether they are Node's or those of Fetch. */
export interface Exchange {
  readonly remoteAddress?: Transport['remoteAddress'];
  readonly tls?: Transport['tls'];
  readonly method: string | undefined;
  readonly request: LinkRequest;
  body(): Chunks;
  /** `onClose` says that the response has gone, or that the client has. It may come twice. */
  watch(onDrain: () => void, onClose: () => void): void;
  /** Sends a whole response. */
  respond(status: number, headers: ResponseHeaders, text?: string): void;
  /** Begins a 200 whose body is written piece by piece. */
  begin(headers: ResponseHeaders): void;
  /** Returns false if the client is behind. */
  write(text: string): boolean;
  end(): void;
  /** Breaks the response off, so that the client can tell that it is not whole. */
  destroy(): void;
}

export function linkRequest(target: string, headers: LinkRequest['headers']): LinkRequest {
  const mark = target.includes('?') ? target.indexOf('?') : target.length;
  return { path: target.slice(0, mark), query: new URLSearchParams(target.slice(mark)), headers };
}

export function respondWithJson(
  exchange: Exchange,
  status: number,
  headers: ResponseHeaders,
  text: string,
): void {
  exchange.respond(status, { ...headers, 'content-type': JSON_TYPE }, text);
}

/** Says why in JSON-RPC too, as that is what a client reads. */
export function refuse(
  exchange: Exchange,
  status: number,
  headers: ResponseHeaders,
  { code = INVALID_REQUEST.code, message }: { code?: number; message: string },
): void {
  const text = JSON.stringify({ jsonrpc: '2.0', id: null, error: { code, message } });
  respondWithJson(exchange, status, headers, text);
}
