import type { Route } from '../contract/contract.js';
import { creditIgnored, invalidCall, keepFromCaller } from '../errors.js';
import type { Channel } from '../link/channel.js';
import type { PendingCall } from '../outgoing/pending-call.js';
import { creditOf } from './flow-control.js';
import type { Inbox } from './inbox.js';
import { isSource, Outbox, type Source } from './outbox.js';

/** The streams of a call that is being made. */
export class CallerStreams {
  /** Where the result goes, if that is a stream. */
  inbox: Inbox | undefined = undefined;
  private readonly channel: Channel;
  private readonly sources = new Map<string, [Source, isBytes: boolean]>();
  private readonly outboxes = new Map<unknown, Outbox>();
  private call: PendingCall | undefined = undefined;

  /** Takes the input streams out of a request. On a plain link they must be arrays, and stay in it. */
  constructor(channel: Channel, route: Route, request: { params?: unknown; stream?: unknown }) {
    const { plain, streamWindow } = channel.settings;
    const input = request.params as Record<string, unknown> | undefined;
    this.channel = channel;
    for (const [field, { isBytes }] of route.inputStreams ?? []) {
      const source = field === '' ? input : input?.[field];
      if (!isSource(source) || source instanceof Uint8Array || (plain && !Array.isArray(source)))
        throw invalidCall(
          route.name,
          `${field || 'the input'} must be an ${plain ? 'array' : 'iterable of items'}`,
        );
      if (!plain) this.sources.set(field, [source, isBytes]);
    }
    if (!plain) request.stream = streamWindow;
    if (this.sources.has('')) delete request.params;
    else if (this.sources.size > 0)
      request.params = Object.fromEntries(
        Object.entries(input ?? {}).filter(([key]) => !this.sources.has(key)),
      );
  }

  /** For a call that is not sent. A Node stream holds its file whether or not it has been read. */
  static discard(route: Route, input: unknown): void {
    for (const [field] of route.inputStreams ?? []) {
      const source = field === '' ? input : (input as Record<string, unknown> | null | undefined)?.[field];
      if (isSource(source)) (source as { destroy?: () => unknown }).destroy?.();
    }
  }

  /** The request has gone. */
  start(call: PendingCall): void {
    this.call = call;
    for (const [input, [source, isBytes]] of this.sources) {
      const outbox = new Outbox(this.channel, call.id, input);
      this.outboxes.set(input, outbox);
      outbox.run(source, isBytes).then(
        (hasEnded) => hasEnded && this.channel.control('end', { id: call.id, input }),
        (error: unknown) =>
          call.isPending ? call.cancel(error) : this.channel.complain(error, call.route.name),
      );
    }
  }

  receive(method: string, params: Record<string, unknown>, size: number): void {
    if (method === 'rpc.item') {
      if (this.inbox?.push(params.value, size) === false) this.call?.cancel(keepFromCaller(creditIgnored()));
      return;
    }
    const outbox = this.outboxes.get(params.input);
    const credit = creditOf(params);
    if (method === 'rpc.stop') outbox?.stop();
    else if (credit) outbox?.grant(credit);
  }

  stop(): void {
    for (const outbox of this.outboxes.values()) outbox.stop();
  }
}
