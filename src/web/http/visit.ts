import { type IncomingMessage, type ServerResponse, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import { clock } from '../../engine/clock.js';
import type { Connection } from '../../socket/connection/connection.js';
import type { SocketError } from '../../socket/errors.js';
import { Deadline } from './alarms.js';
import { limitBody } from './body-limit.js';
import { halfCloseTimedOut, requestTimedOut, requestTruncated, statusFor } from './errors.js';
import type { HttpLimits } from './options.js';

/** What a visit needs of its socket. */
export interface Visited extends Duplex {
  readonly connection: Connection | undefined;
  readonly activeAt: number;
  readonly bytesRead: number;
  readonly isCongested: boolean;
  setTimeout(timeout: number): unknown;
  hold(isHeld: boolean): void;
  discardInput(): void;
  dismiss(reason?: Error): void;
}

/** With this many requests unanswered, no more are read. */
const MOST_PIPELINED = 32;
const NEVER = Infinity;

/** The requests on one connection: holds them to the limits, and decides when the connection is over. */
export class Visit {
  /** Whether the latest request is to reach a listener. */
  isServing = true;

  private readonly socket: Visited;
  private readonly limits: Required<HttpLimits>;
  private readonly deadline = new Deadline(() => this.onDeadline());
  /** Those not yet written in full, the oldest first. */
  private readonly responses: ServerResponse[] = [];
  /** The response to the request whose body is arriving. */
  private arriving: ServerResponse | undefined = undefined;
  /** When the request that is arriving began. The first is due from when the connection opened. */
  private since = clock.tick();
  /** Requests that came after the last. Node keeps each until the connection closes. */
  private ignored = 0;
  private refusal: SocketError | undefined = undefined;
  /** The connection is to end as soon as it is idle. */
  private isClosing = false;
  /** A response has been given `Connection: close`, so no request behind it is served. */
  private hasLastRequest = false;
  private hasPeerEnded = false;
  /** An upgrade waits for the responses before it. */
  private isHandingOver = false;
  private isOver = false;

  constructor(socket: Visited, limits: Required<HttpLimits>) {
    this.socket = socket;
    this.limits = limits;
    this.review();
  }

  get isUploading(): boolean {
    return this.arriving !== undefined && this.refusal?.code !== 'ERR_REQUEST_TIMEOUT';
  }

  /** Whether there is nothing left to do but send what the listener has written. */
  get isAnswered(): boolean {
    return this.responses.length > 0 && this.responses.every((response) => response.writableEnded);
  }

  /** Whether a response has yet to be written. */
  get isBusy(): boolean {
    return this.responses.length > 0;
  }

  /** Whether FIN would pass for the end of an unfinished response, as it does where there are no chunks. */
  get wouldSeemWhole(): boolean {
    const response = this.responses.at(0);
    if (!response?.headersSent || response.writableEnded) return false;
    return !response.chunkedEncoding && !response.hasHeader('content-length');
  }

  /** A request's headers are in. */
  begin(request: IncomingMessage, response: ServerResponse): void {
    this.isServing = !this.hasLastRequest && this.refusal === undefined && this.socket.writable;
    if (!this.isServing) {
      this.ignored++;
      return;
    }
    if (this.arriving !== undefined || this.since === NEVER) this.since = clock.lastTick;
    this.arriving = response;
    this.responses.push(response);
    response.on('finish', this.onFinish);
    const { maxAge, maxBodySize } = this.limits;
    if (this.isClosing || (maxAge !== NEVER && (this.socket.connection?.age ?? 0) >= maxAge)) this.makeLast();
    limitBody(request, maxBodySize, this);
  }

  /** The parser has been through a chunk. */
  onParsed(): void {
    if (this.refusal !== undefined) return;
    if (this.arriving?.req.complete) {
      this.arriving = undefined;
      this.since = NEVER;
    } else if (this.since === NEVER && !this.hasLastRequest) {
      this.since = clock.tick();
      // Headers have begun, and they have a limit of their own.
      if (!this.isBusy) this.socket.setTimeout(0);
    }
    this.review();
  }

  onPeerEnd(): void {
    this.hasPeerEnded = true;
    this.review();
  }

  /** Gives up on the request that is arriving. Those before it are answered first. */
  refuse(error: SocketError): void {
    if (this.refusal !== undefined) return;
    this.refusal = error;
    this.isServing = false;
    if (this.arriving?.req.complete) this.arriving = undefined;
    this.socket.discardInput();
    this.reviewSoon();
  }

  /** Ends the connection once the requests under way are answered. */
  close(): void {
    this.isClosing = true;
    this.makeLast();
    this.reviewSoon();
  }

  /** An upgrade has come. Node has stopped passing on 'drain', which the responses before it may need. */
  handOver(take: () => void): void {
    const { socket, responses } = this;
    if (this.hasLastRequest || this.refusal !== undefined) return;
    const last = responses.at(-1);
    if (last === undefined) {
      this.stop();
      take();
      return;
    }
    this.isHandingOver = true;
    this.review();
    const passOnDrain = () => responses[0]?.emit('drain');
    socket.on('drain', passOnDrain);
    last.once('close', () => {
      this.stop();
      socket.off('drain', passOnDrain).setTimeout(0);
      if (socket.writable) take();
    });
  }

  stop(): void {
    this.isOver = true;
    this.deadline.stop();
  }

  private makeLast(): void {
    const response = this.responses.at(-1);
    if (response === undefined || response.headersSent) return;
    response.setHeader('Connection', 'close');
    this.hasLastRequest = this.isClosing = true;
  }

  private readonly onFinish = (): void => {
    const waiting = this.responses.length;
    this.responses.shift();
    if (this.isClosing || this.hasPeerEnded || this.refusal || waiting >= MOST_PIPELINED) this.reviewSoon();
  };

  /** Not inside the parser, nor before Node has passed the socket to the next response. */
  private reviewSoon(): void {
    process.nextTick(() => this.review());
  }

  /** Does whatever has become due, and sets the deadline for the next thing. */
  private review(): void {
    const { socket, refusal } = this;
    if (this.isOver) return;
    const isArriving = this.since !== NEVER && socket.bytesRead > 0;
    const hasInputEnded = this.hasPeerEnded && socket.readableLength === 0;
    // No more requests can come, but a client that leaves must still be noticed.
    if (this.isHandingOver) this.since = NEVER;
    else if (refusal !== undefined) this.concludeRefusal(refusal);
    else if (hasInputEnded && isArriving) this.refuse(requestTruncated());
    else if (this.isBusy) socket.hold(this.responses.length + this.ignored >= MOST_PIPELINED);
    else if (hasInputEnded || this.hasLastRequest || (this.isClosing && !isArriving)) this.end();
    else socket.hold(false);
    this.setDeadline();
  }

  private concludeRefusal(error: SocketError): void {
    const { socket, arriving, responses } = this;
    if (responses.length > 0 && (responses[0] !== arriving || arriving.writableEnded)) return;
    if (socket.writable && !arriving?.headersSent) {
      const status = statusFor(error);
      socket.write(
        `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\nContent-Length: 0\r\n\r\n`,
      );
    }
    // Any sooner, and the request would take the socket down with it.
    socket.prependOnceListener('close', () => arriving?.req.destroy(error));
    this.end(error);
  }

  private end(reason?: Error): void {
    this.stop();
    this.socket.dismiss(reason);
  }

  private setDeadline(): void {
    if (this.isOver) return;
    const { headersTimeout, requestTimeout, halfCloseTimeout } = this.limits;
    const allowed = this.arriving === undefined ? Math.min(headersTimeout, requestTimeout) : requestTimeout;
    if (this.hasPeerEnded) this.deadline.moveTo(clock.tick() + halfCloseTimeout);
    else this.deadline.moveTo(this.refusal === undefined ? this.since + allowed : NEVER);
  }

  private onDeadline(): void {
    const { socket } = this;
    const { headersTimeout, requestTimeout, halfCloseTimeout } = this.limits;
    if (this.hasPeerEnded) {
      const due = (socket.isCongested ? clock.tick() : socket.activeAt) + halfCloseTimeout;
      if (due > clock.tick()) this.deadline.moveTo(due);
      else this.end(halfCloseTimedOut(halfCloseTimeout));
    } else if (this.arriving !== undefined || requestTimeout < headersTimeout) {
      this.refuse(requestTimedOut('requestTimeout', requestTimeout));
    } else this.refuse(requestTimedOut('headersTimeout', headersTimeout));
  }
}
