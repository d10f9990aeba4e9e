import { isCoded } from '../../../adapters/errors.js';
import { AUTHENTICATE, SIGNED_OUT } from '../auth/protocol.js';
import type { Contract } from '../contract/contract.js';
import { isRecord } from '../contract/schema.js';
import { closeTimedOut } from '../errors.js';
import { type Credit, SendWindow } from '../streams/flow-control.js';
import { Bell } from '../waiting/bell.js';
import { CodedWire } from '../wire/coded-wire.js';
import { cannotDecode, TooDeep } from '../wire/errors.js';
import { negotiationFailed } from '../wire/hello.js';
import { plainFormat } from '../wire/json.js';
import { DEFAULT_MAX_MESSAGE_SIZE, type DialWireOptions } from '../wire/options.js';
import type { Runtime } from '../wire/runtime.js';
import { CLOSE_TIMEOUT } from '../wire/send-limits.js';
import { hasType, JSON_TYPE, LINES_TYPE, messagesOf } from './body.js';
import { noAnswer, notOverHttp, requestFailed } from './errors.js';
import type { Posted, Poster } from './poster.js';
import { uploadsOf } from './uploads.js';

const NOT_IN_A_HEADER = /[^\t\x20-\x7e\x80-\xff]/;

interface Outgoing {
  readonly id?: number;
  readonly method: string;
  readonly params?: Credit & { id: number; token?: string };
  readonly stream?: Credit;
}

/** One request in flight. */
class Post {
  /** The calls that it has yet to answer. */
  readonly ids = new Set<unknown>();
  readonly controller = new AbortController();
  /** Credit never leaves this side: the response is read no further than it allows, and TCP does the rest. */
  readonly window = new SendWindow();
  readonly changed = new Bell();
  hasNotification = false;
  /** The token that it presents for the server's verdict, if that is what it is for. */
  newToken: string | undefined = undefined;

  abort(): void {
    this.ids.clear();
    this.controller.abort();
    this.changed.ring();
  }
}

/** A client's wire, on which each message is a request of its own. */
export class PostingWire extends CodedWire {
  declare onUndelivered?: (error: Error) => void;
  private readonly poster: Poster;
  private readonly uploads: ReadonlySet<unknown>;
  private readonly posts = new Set<Post>();
  private readonly byId = new Map<unknown, Post>();
  /** The last that the server accepted. It remembers nothing, so each request has this in a header. */
  private token: string | undefined = undefined;
  private notifying = 0;
  private closeTimer: ReturnType<typeof setTimeout> | undefined = undefined;

  constructor(poster: Poster, contract: Contract, options: DialWireOptions, runtime: Runtime) {
    if (options.compression === 'required')
      throw negotiationFailed("compression is required, and HTTP has none. Use 'optional'");
    super(
      {
        protocol: 'http',
        start: () => undefined,
        send: () => true,
        // The calls have been failed by now, but a notification is still to be delivered.
        close: () => this.dropPosts(({ hasNotification }) => !hasNotification),
        destroy: () => this.dropPosts(() => true),
      },
      plainFormat(options, runtime),
      runtime,
      options.maxMessageSize ?? DEFAULT_MAX_MESSAGE_SIZE,
    );
    this.poster = poster;
    this.uploads = uploadsOf(contract);
  }

  override send(message: unknown): number {
    const requests = [message].flat() as Outgoing[];
    const [{ id, method, params }] = requests;
    if (id === undefined && params && method.startsWith('rpc.')) {
      if (method === 'rpc.cancel') this.giveUp(params.id);
      else this.grant(this.byId.get(params.id), params);
      return 0;
    }
    for (const each of requests)
      if (each.stream && this.uploads.has(each.method))
        throw notOverHttp(`the streamed input of ${each.method}`);
    const body = this.encode(message) as string;
    if (!this.isClosing) void this.run(this.open(requests), body);
    return body.length;
  }

  /** Dropping the request is the only way to cancel, so a batch runs on while any of it is wanted. */
  giveUp(id: number): void {
    const post = this.byId.get(id);
    if (post && this.forget(post, id) && post.ids.size === 0 && !post.hasNotification) post.abort();
  }

  private open(requests: readonly Outgoing[]): Post {
    const post = new Post();
    this.posts.add(post);
    for (const { id, method, params, stream } of requests) {
      if (method === AUTHENTICATE) post.newToken = params?.token;
      if (id === undefined) post.hasNotification = true;
      else {
        post.ids.add(id);
        this.byId.set(id, post);
      }
      if (stream) this.grant(post, { ...stream, taken: 0 });
    }
    // Requests can overtake each other. This makes a notification's promise wait until the server has had it.
    if (post.hasNotification) this.notifying++;
    this.isCongested = this.notifying > 0;
    return post;
  }

  private grant(post: Post | undefined, credit: Credit): void {
    post?.window.grant(credit);
    post?.changed.ring();
  }

  private forget(post: Post, id: unknown): boolean {
    return post.ids.delete(id) && this.byId.delete(id);
  }

  private async run(post: Post, body: string): Promise<void> {
    const { signal } = post.controller;
    const ids = [...post.ids];
    let failure: Error | undefined;
    try {
      failure = await this.read(post, await this.post(post, body));
    } catch (error) {
      // The toolkit's errors, such as a refused connection, name their cause. Those of `fetch` do not.
      failure = isCoded(error) && error.code !== 'ECONNRESET' ? error : requestFailed(error);
    }
    if (failure && !signal.aborted) {
      for (const id of post.ids) this.receiver.onLost?.(id, failure);
      if (ids.length === 0) {
        this.receiver.onLost?.(undefined, failure);
        this.onUndelivered?.(failure);
      }
      post.abort();
    }
    for (const id of ids) this.byId.delete(id);
    this.posts.delete(post);
    if (post.hasNotification && --this.notifying === 0) this.onDrain();
    this.closeIfDone();
  }

  private async post({ newToken, controller }: Post, body: string): Promise<Posted> {
    const token = newToken ?? this.token;
    if (token === undefined) return this.poster.post(body, controller.signal);
    // The error from `fetch` would quote it.
    if (NOT_IN_A_HEADER.test(token))
      throw notOverHttp('a token with a line break, or another character that no header may have');
    const posted = await this.poster.post(body, controller.signal, { authorization: `Bearer ${token}` });
    if (newToken !== undefined && posted.status === 200) this.token = newToken;
    // This is all that a server can say of a session that has ended.
    const isRefused = posted.status === 401 || posted.status === 403;
    if (isRefused && newToken === undefined && token === this.token && !this.isClosing)
      this.receiver.onMessage({ jsonrpc: '2.0', method: SIGNED_OUT }, 0);
    return posted;
  }

  /** Returns what is wrong with the response, if anything is. */
  private async read(post: Post, { status, type, chunks }: Posted): Promise<Error | undefined> {
    const { ids, window, changed } = post;
    const isLive = hasType(type, LINES_TYPE);
    for await (const bytes of messagesOf(chunks, this.maxMessageSize, isLive)) {
      let message;
      try {
        message = this.decode(bytes);
      } catch (error) {
        if (error instanceof TooDeep) return new TooDeep();
        // What is not JSON is usually a proxy's page, and the status says more.
        if (isLive || hasType(type, JSON_TYPE)) return cannotDecode('json', error);
      }
      for (const each of [message].flat()) {
        if (!isRecord(each)) continue;
        if (each.method === undefined) this.settle(post, each, bytes.length);
        else if (each.method === 'rpc.item' && isRecord(each.params) && ids.has(each.params.id)) {
          while (!window.isOpen && ids.size > 0) await changed.wait();
          window.spend(bytes.length);
          // Made anew, since the link would answer one that is malformed.
          const item = { jsonrpc: '2.0', method: each.method, params: each.params };
          if (ids.size > 0) this.receiver.onMessage(item, bytes.length);
        }
      }
    }
    if (isLive && ids.size > 0) return requestFailed(undefined);
    return ids.size > 0 || status < 200 || status >= 300 ? noAnswer(status) : undefined;
  }

  /** An error that names no call is about all that the request held. */
  private settle(post: Post, response: Record<string, unknown>, size: number): void {
    const { error } = response;
    const isGeneral = (response.id ?? null) === null && isRecord(error) && Number.isInteger(error.code);
    for (const id of isGeneral ? post.ids : [response.id])
      if (this.forget(post, id)) this.receiver.onMessage({ ...response, id }, size);
  }

  private dropPosts(isUnwanted: (post: Post) => boolean): void {
    for (const post of this.posts) if (isUnwanted(post)) post.abort();
    this.closeIfDone();
  }

  /** Each notification that is delivered gives the rest more time. */
  private closeIfDone(): void {
    if (!this.isClosing) return;
    clearTimeout(this.closeTimer);
    if (this.posts.size > 0) {
      this.closeTimer = setTimeout(() => this.destroy(closeTimedOut(CLOSE_TIMEOUT)), CLOSE_TIMEOUT);
      return;
    }
    this.poster.close?.();
    this.onClose();
  }
}
