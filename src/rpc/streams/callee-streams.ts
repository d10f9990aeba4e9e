import type { Route } from '../contract/contract.js';
import { type Issue, isRecord, parse, type Schema } from '../contract/schema.js';
import { creditIgnored, invalidCall, invalidParams, type RpcError } from '../errors.js';
import type { OpenStream } from '../incoming/input.js';
import type { Channel } from '../link/channel.js';
import type { Id } from '../link/reply.js';
import { type Credit, creditOf } from './flow-control.js';
import { Gatherer } from './gatherer.js';
import { Inbox } from './inbox.js';
import { isSource, Outbox } from './outbox.js';

/** The streams of a call that is being answered. */
export class CalleeStreams {
  private readonly channel: Channel;
  private readonly route: Route;
  private readonly id: Id;
  private readonly refuse: (error: RpcError) => void;
  /** Whether the caller knows how to stream. One that does not sends and gets arrays. */
  private readonly isLive: boolean;
  private readonly inboxes = new Map<unknown, Inbox>();
  private readonly producer: Outbox | Gatherer | undefined = undefined;

  /** `window` is the request's `stream` member. `refuse` ends the call for a fault of the caller's. */
  constructor(channel: Channel, route: Route, id: Id, window: unknown, refuse: (error: RpcError) => void) {
    const credit = isRecord(window) && !channel.settings.plain ? creditOf(window) : undefined;
    this.channel = channel;
    this.route = route;
    this.id = id;
    this.refuse = refuse;
    this.isLive = credit !== undefined;
    if (route.outputStream) this.producer = credit ? new Outbox(channel, id) : new Gatherer(channel);
    this.grant(credit);
    // An empty stream needs no credit, so its end may come before the call has been validated.
    for (const [input, { item }] of route.inputStreams ?? [])
      this.inboxes.set(input, this.createInbox(input, item));
  }

  /** Whether the call cannot finish unless the caller sends more. */
  get needsCaller(): boolean {
    const hasOpenInput = [...this.inboxes.values()].some((inbox) => inbox.isOpen);
    return this.isLive && (this.producer !== undefined || hasOpenInput);
  }

  readonly open: OpenStream = (input, sent) => {
    const inbox = this.inboxes.get(input);
    if (Array.isArray(sent)) inbox?.end(sent);
    else if (sent !== undefined || !this.isLive) return undefined;
    return inbox?.iterator();
  };

  receive(method: string, params: Record<string, unknown>, size: number): void {
    const inbox = this.inboxes.get(params.input);
    if (method === 'rpc.credit') this.grant(creditOf(params));
    else if (method === 'rpc.end') inbox?.end();
    else if (method === 'rpc.item' && inbox?.push(params.value, size) === false) this.refuse(creditIgnored());
  }

  /** Sends what a handler returned, if that is meant as a stream, and resolves to the result of the response. */
  async deliver(pending: unknown): Promise<unknown> {
    const { producer, route } = this;
    const returned: unknown = await pending;
    if (!producer) return returned;
    if (!isSource(returned)) throw invalidCall(route.name, 'its handler must return an iterable');
    await producer.run(returned, route.outputStream?.isBytes === true);
    return producer instanceof Gatherer ? producer.items : null;
  }

  abort(reason: unknown): void {
    for (const inbox of this.inboxes.values()) inbox.abort(reason);
    this.producer?.stop();
  }

  private createInbox(input: string, schema: Schema | undefined): Inbox {
    const { channel, id } = this;
    const grant = (credit: Credit) => channel.control('credit', { id, input, ...credit });
    const refuse = (issues: readonly Issue[], index: number) => {
      const error = invalidParams(issues, input === '' ? [index] : [input, index]);
      this.refuse(error);
      return error;
    };
    let isAsked = false;
    const inbox: Inbox = new Inbox(channel.settings.streamWindow, {
      onPull() {
        if (!isAsked && inbox.isOpen) grant(inbox.window.issueCredit());
        isAsked = true;
      },
      onCredit: grant,
      onStop: () => channel.control('stop', { id, input }),
      parse: (item, index) => (schema ? parse(schema, item, (issues) => refuse(issues, index)) : item),
    });
    return inbox;
  }

  private grant(credit: Credit | undefined): void {
    if (credit && this.producer instanceof Outbox) this.producer.grant(credit);
  }
}
