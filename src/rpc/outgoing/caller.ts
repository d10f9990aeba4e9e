import type { Route } from '../contract/contract.js';
import type { CallOptions } from '../contract/method.js';
import { isRecord } from '../contract/schema.js';
import { aborted, invalidCall, linkClosed, notSent } from '../errors.js';
import type { Channel } from '../link/channel.js';
import { PendingCall, type PendingCalls } from './pending-call.js';

interface Request {
  jsonrpc: '2.0';
  id?: number;
  method: string;
  params?: unknown;
  timeout?: number;
  meta?: unknown;
  stream?: unknown;
}

/** The requests of a batch, which can be added to until it is sent. */
export interface Batch {
  requests: Request[] | undefined;
}

const SENT = Promise.resolve();

/** The half of a link that calls. */
export class Caller implements PendingCalls {
  readonly channel: Channel;
  readonly calls = new Map<unknown, PendingCall>();
  /** Set once no more calls can be made. */
  refusal: { readonly cause: Error | undefined } | undefined = undefined;
  /** Told as soon as no answer can come, which may be well before the link has closed. */
  declare onLost?: (cause: Error | undefined) => void;
  private lastId = 0;
  private firstIdOfLastMessage = 0;

  constructor(channel: Channel) {
    this.channel = channel;
  }

  call(route: Route, input: unknown, options: CallOptions | undefined, batch?: Batch): Promise<unknown> {
    return new Promise((resolve, reject) => void this.send(route, input, options, batch, resolve, reject));
  }

  /** The promise waits while the peer is behind. Few wait for it, so a closed link is no unhandled rejection. */
  notify(route: Route, input: unknown, options: CallOptions | undefined, batch?: Batch): Promise<void> {
    const { channel, refusal } = this;
    if (refusal) {
      const refused = Promise.reject(linkClosed(refusal.cause));
      refused.catch(() => undefined);
      return refused;
    }
    checkInput(route, input);
    const request: Request = { jsonrpc: '2.0', method: route.name };
    if (input !== undefined) request.params = input;
    if (options?.meta) this.addMeta(request, options.meta);
    this.post(request, batch);
    channel.hasNotified = true;
    return channel.wire.isCongested ? channel.drained.wait() : SENT;
  }

  /** Throws, having sent nothing, if the call cannot be made. */
  send(
    route: Route,
    input: unknown,
    options: CallOptions | undefined,
    batch: Batch | undefined,
    resolve: (result: unknown) => void,
    reject: (error: unknown) => void,
  ): PendingCall {
    const signal = options?.signal;
    const refusal = signal?.aborted ? aborted(signal.reason) : this.refusalOf(route);
    if (refusal) {
      route.streaming?.CallerStreams.discard(route, input);
      throw refusal;
    }
    checkInput(route, input);
    const { channel } = this;
    const id = ++this.lastId;
    const method = route.name;
    const request: Request =
      input === undefined ? { jsonrpc: '2.0', id, method } : { jsonrpc: '2.0', id, method, params: input };
    const timeout = channel.timeoutOf(route, options?.timeout);
    // A call's own 0 is sent too, since it lifts a timeout that the other side would apply.
    if ((timeout > 0 || options?.timeout !== undefined) && !channel.settings.plain) request.timeout = timeout;
    if (options?.meta) this.addMeta(request, options.meta);
    const streams = route.streaming && new route.streaming.CallerStreams(channel, route, request);
    this.post(request, batch);
    const call = new PendingCall(this, route, id, streams, resolve, reject);
    this.calls.set(id, call);
    if (timeout > 0 || signal) call.limit(timeout, signal);
    streams?.start(call);
    return call;
  }

  sendBatch(batch: Batch): void {
    // A call that was cancelled meanwhile must not follow its own cancel.
    const requests = batch.requests?.filter(({ id }) => id === undefined || this.calls.has(id)) ?? [];
    batch.requests = undefined;
    try {
      if (requests.length > 0) this.channel.wire.send(requests);
      this.firstIdOfLastMessage = requests.find(({ id }) => id)?.id ?? this.firstIdOfLastMessage;
    } catch (error) {
      for (const { id } of requests) this.calls.get(id)?.fail(error);
      if (requests.some(({ id }) => id === undefined)) this.channel.report(error);
    }
  }

  /** The calls that an error without an id is about, as far as that can be known. */
  blame(error: unknown): PendingCall[] {
    const ids = isRecord(error) && isRecord(error.data) ? error.data.ids : undefined;
    if (Array.isArray(ids)) return [...new Set(ids)].flatMap((id) => this.calls.get(id) ?? []);
    // Otherwise only if no other message is unaccounted for.
    const [oldest] = this.calls.values() as Iterable<PendingCall | undefined>;
    const isCertain = !this.channel.hasNotified && oldest?.id === this.firstIdOfLastMessage;
    return isCertain ? [...this.calls.values()] : [];
  }

  /** With `tell`, the other side is still listening, and is asked to stop its handlers. */
  failAll(cause: Error | undefined, tell: boolean): void {
    this.refusal = { cause: this.refusal?.cause ?? cause };
    this.onLost?.(cause);
    for (const call of this.calls.values()) {
      if (tell) this.channel.control('cancel', { id: call.id });
      call.fail(linkClosed(cause));
    }
  }

  /** A burst of calls loses only those that do not fit. The other half is room for answers and cancels. */
  private refusalOf(route: Route): Error | undefined {
    if (this.refusal) return linkClosed(this.refusal.cause);
    return this.channel.fullness(0) >= 1 / 2 ? notSent(route.name) : undefined;
  }

  private post(request: Request, batch: Batch | undefined): void {
    if (batch?.requests) {
      batch.requests.push(this.channel.snapshot(request).copy);
    } else {
      this.channel.wire.send(request);
      this.firstIdOfLastMessage = this.lastId;
    }
  }

  private addMeta(request: Request, meta: Record<string, unknown>): void {
    if (Object.keys(meta).length === 0) return;
    if (this.channel.settings.plain) throw invalidCall(request.method, 'meta cannot be sent on a plain link');
    request.meta = meta;
  }
}

export function checkInput(route: Route, input: unknown): void {
  if (input !== undefined && (typeof input !== 'object' || input === null))
    throw invalidCall(route.name, 'the input must be an object, an array or nothing');
}
