import { CREDENTIALS_REFUSED, NO_SESSION } from '../auth/protocol.js';
import { isRecord } from '../contract/schema.js';
import {
  CLOSING,
  type ErrorObject,
  INTERNAL_ERROR,
  INVALID_REQUEST,
  isForCaller,
  PARSE_ERROR,
  TOO_LARGE,
  toErrorObject,
} from '../errors.js';
import type { Format } from '../wire/codec.js';
import { CodedWire } from '../wire/coded-wire.js';
import type { Runtime } from '../wire/runtime.js';
import type { WireReceiver } from '../wire/wire.js';
import { LINES_TYPE } from './body.js';
import { notOverHttp } from './errors.js';
import { type Exchange, refuse, respondWithJson, type ResponseHeaders } from './exchange.js';

/** What all the requests of one server share. */
interface Setup {
  readonly format: Format;
  readonly runtime: Runtime;
  readonly maxMessageSize: number;
  readonly uploads: ReadonlySet<unknown>;
}

/**
 * The credit that this wire gives in the client's name. It is the response that holds a stream back. Credit is
 * renewed by a timer, so that a source that never waits, read by a fast client, leaves other work its turn.
 */
const WINDOW = { items: 4096, bytes: 4 * 1024 * 1024 };

/** Reverse proxies hold a response back unless they are told not to. */
const STREAM_HEADERS = {
  'content-type': LINES_TYPE,
  'cache-control': 'no-transform',
  'x-accel-buffering': 'no',
};

/** A server's wire for one request. It receives one message, and what the link sends is the response. */
export class AnsweringWire extends CodedWire {
  private readonly exchange: Exchange;
  private readonly headers: ResponseHeaders;
  private readonly uploads: Setup['uploads'];
  private stage: 'waiting' | 'streaming' | 'over' = 'waiting';
  private hasMessage = false;
  private owesAnswer = true;
  private itemsSent = 0;
  private creditTimer: ReturnType<typeof setTimeout> | undefined = undefined;

  constructor(exchange: Exchange, headers: ResponseHeaders, setup: Setup) {
    const { request, remoteAddress, tls } = exchange;
    super(
      {
        protocol: 'http',
        request,
        remoteAddress,
        tls,
        start: () =>
          exchange.watch(
            () => this.onDrain(),
            () => this.onGone(),
          ),
        send: () => true,
        close: () => undefined,
        destroy: () => exchange.destroy(),
      },
      setup.format,
      setup.runtime,
      setup.maxMessageSize,
    );
    this.exchange = exchange;
    this.headers = headers;
    this.uploads = setup.uploads;
  }

  override start(link: WireReceiver): void {
    super.start({
      ...link,
      onMessage: (message, size) => {
        this.prepare(message);
        link.onMessage(message, size);
      },
    });
  }

  override send(message: unknown): number {
    const { method, params, id, error } = message as Partial<Record<string, unknown>>;
    if (typeof method === 'string' && method !== 'rpc.item') throw notOverHttp(`the callback ${method}`);
    const text = this.encode(message) as string;
    if (this.isClosing || this.stage === 'over') return text.length;
    if (method === undefined) this.answer(text, id === null && isRecord(error) ? error.code : undefined);
    else this.sendItem(text, (params as { id: unknown }).id);
    return text.length;
  }

  override close(error?: Error): void {
    if (this.isClosing) return;
    super.close(error);
    const { exchange, headers, stage } = this;
    this.stage = 'over';
    if (stage === 'streaming') exchange.destroy();
    if (stage !== 'waiting') return;
    if (isForCaller(error)) this.deny(error);
    else if (error) refuse(exchange, 500, headers, INTERNAL_ERROR);
    else if (!this.hasMessage) refuse(exchange, 503, headers, CLOSING);
    // Not -32003, which promises that the handler did not start.
    else if (this.owesAnswer)
      exchange.respond(503, { ...headers, 'content-type': 'text/plain' }, CLOSING.message);
    else exchange.respond(204, headers);
  }

  /** Only a call by itself can have its result streamed, and an input must come as an array. */
  private prepare(message: unknown): void {
    this.hasMessage = true;
    const members = [message].flat().filter(isRecord);
    this.owesAnswer = members.some(({ id, method }) => id !== undefined && method !== undefined);
    for (const member of members) {
      const isLive = member === message && Boolean(member.stream) && !this.uploads.has(member.method);
      member.stream = isLive ? WINDOW : undefined;
    }
  }

  /** `refusal` is the code of an error that is about the message as a whole. */
  private answer(text: string, refusal: unknown): void {
    const { exchange, stage } = this;
    this.stage = 'over';
    if (stage === 'streaming') {
      exchange.write(`${text}\n`);
      exchange.end();
    } else respondWithJson(exchange, statusOf(refusal), this.headers, text);
  }

  private sendItem(text: string, id: unknown): void {
    if (this.stage === 'waiting') this.exchange.begin({ ...this.headers, ...STREAM_HEADERS });
    this.stage = 'streaming';
    if (!this.exchange.write(`${text}\n`)) this.isCongested = true;
    this.itemsSent++;
    this.creditTimer ??= setTimeout(() => {
      this.creditTimer = undefined;
      const params = { id, ...WINDOW, taken: this.itemsSent };
      if (!this.isClosing) this.receiver.onMessage({ jsonrpc: '2.0', method: 'rpc.credit', params }, 0);
    });
  }

  /** For an `RpcError` that ended the link, as one from `createSession` does. */
  private deny(error: ErrorObject): void {
    const isUnknown = error.code === NO_SESSION || error.code === CREDENTIALS_REFUSED;
    const status = isUnknown ? 401 : 403;
    const headers = isUnknown ? { ...this.headers, 'www-authenticate': 'Bearer' } : this.headers;
    try {
      const text = this.encode({ jsonrpc: '2.0', id: null, error: toErrorObject(error) }) as string;
      respondWithJson(this.exchange, status, headers, text);
    } catch {
      refuse(this.exchange, status, headers, error);
    }
  }

  private onGone(): void {
    this.stage = 'over';
    clearTimeout(this.creditTimer);
    this.onClose();
  }
}

function statusOf(refusal: unknown): number {
  if (refusal === PARSE_ERROR.code || refusal === INVALID_REQUEST.code) return 400;
  return refusal === TOO_LARGE ? 413 : 200;
}
