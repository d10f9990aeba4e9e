import { type IncomingMessage, Server, ServerResponse, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import { isThenable, reportFailure } from '../../socket/connection/handlers.js';
import { handlerFailed } from '../../socket/errors.js';
import { isOverLimit } from './body.js';
import type { HttpLimits, ListenHttpOptions } from './options.js';
import { Http1Request } from './request.js';
import { ServerSocket } from './server-socket.js';

/** An ordinary `(req, res)` listener. It may return a promise. */
export type HttpListener = (request: IncomingMessage, response: ServerResponse) => unknown;

type Reporting = Pick<ListenHttpOptions, 'onError'>;

const visitOf = (socket: unknown) => (socket instanceof ServerSocket ? socket.visit : undefined);

/** Node makes one for every request, even those that it answers by itself and emits no event for. */
class NotedResponse<Request extends IncomingMessage> extends ServerResponse<Request> {
  constructor(...args: [Request]) {
    super(...args);
    visitOf(args[0].socket)?.begin(args[0], this);
  }
}

/** A node:http server that never listens. It is handed sockets, parses them, and emits their requests. */
export class ParsingServer extends Server {
  readonly #reporting: Reporting;

  constructor(listener: HttpListener, limits: Required<HttpLimits>, reporting: Reporting) {
    const { maxHeaderSize, keepAliveTimeout } = limits;
    super({ maxHeaderSize, keepAliveTimeout, IncomingMessage: Http1Request, ServerResponse: NotedResponse });
    this.#reporting = reporting;
    // Node 20 would hide the headers beyond a count, though its parser heeds them. Their size is limit enough.
    this.maxHeadersCount = 0;
    this.on('request', (request, response) => {
      const result = listener(request, response);
      if (isThenable(result))
        result.then(undefined, (thrown: unknown) => this.#onFailure(request, response, thrown));
    });
    // Without a listener, Node would invite a body that has been refused.
    this.on('checkContinue', (request, response) => {
      if (this.listenerCount('checkContinue') > 1) return;
      response.writeContinue();
      this.emit('request', request, response);
    });
    this.on('clientError', (error, socket) => {
      if (this.listenerCount('clientError') === 1) visitOf(socket)?.refuse(error);
    });
  }

  /** Whoever has added the listener, it gets no request that was refused, and costs only its own connection. */
  override emit(event: string, ...args: unknown[]): boolean {
    if (event === 'upgrade' || event === 'connect') return this.#emitUpgrade(event, args);
    if (event !== 'request' && event !== 'checkContinue' && event !== 'checkExpectation') {
      return super.emit(event, ...args);
    }
    const request = args[0] as IncomingMessage;
    const response = args[1] as ServerResponse;
    if (visitOf(request.socket)?.isServing === false) return true;
    try {
      return super.emit(event, request, response);
    } catch (thrown) {
      this.#onFailure(request, response, thrown);
      return true;
    }
  }

  #emitUpgrade(event: string, args: unknown[]): boolean {
    const request = args[0] as IncomingMessage;
    const socket: unknown = request.socket;
    if (!(socket instanceof ServerSocket)) return super.emit(event, ...args);
    // Node leaves no listener on the stream, and a reset must not become an uncaught exception. The stream is the
    // socket, unless Node 26 has wrapped that because a body is still to come.
    (args[1] as Duplex).on('error', () => undefined);
    socket.endVisit(() => {
      try {
        super.emit(event, ...args);
      } catch (thrown) {
        socket.destroy();
        reportFailure(this.#reporting, handlerFailed(event, thrown), request);
      }
    });
    return true;
  }

  #onFailure(request: IncomingMessage, response: ServerResponse, thrown: unknown): void {
    const isTooLarge = isOverLimit(request, thrown);
    const isClientsDoing = isTooLarge || (thrown !== null && thrown === request.errored);
    if (!response.headersSent) answer(response, isTooLarge ? 413 : 500);
    else if (!response.writableEnded) response.destroy(handlerFailed('request', thrown));
    if (!isClientsDoing) reportFailure(this.#reporting, handlerFailed('request', thrown), request);
  }
}

function answer(response: ServerResponse, status: number): void {
  const text = STATUS_CODES[status] ?? '';
  for (const name of response.getHeaderNames()) if (name !== 'connection') response.removeHeader(name);
  if (status === 413) response.setHeader('Connection', 'close');
  response.writeHead(status, text, { 'Content-Type': 'text/plain', 'Content-Length': text.length }).end(text);
}
