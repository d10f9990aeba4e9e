import type { Contract, Route } from '../contract/contract.js';
import type { Settings } from '../endpoint/settings.js';
import { asError, type ErrorObject } from '../errors.js';
import type { PluggedLink } from '../plugins/plugged-link.js';
import type { Link } from '../types.js';
import { Bell } from '../waiting/bell.js';
import { MAX_BUFFERED_BYTES } from '../wire/send-limits.js';
import type { Wire } from '../wire/wire.js';
import { failure, type Id, type Reply } from './reply.js';

export type AnyLink = Link<Contract, 'server'>;

/** Gives an error to `onError`. Whatever goes wrong there goes to the console, and no further. */
export function report(
  { onError }: Settings,
  error: unknown,
  origin: { link?: AnyLink; method?: string },
): void {
  if (onError) new Promise((resolve) => resolve(onError(asError(error), origin))).catch(console.error);
  else console.error('RPC %s failed:', origin.method ?? 'link', error);
}

/** What the two directions of a link share. */
export class Channel {
  readonly link: AnyLink;
  readonly wire: Wire;
  /** A plugin may lower the limits for a time, so they are read where they are applied. */
  settings: Settings;
  /** Rung when the wire has room again, or has closed. */
  readonly drained = new Bell();
  /** Rung when a call ends, for a link that is waiting to close. */
  readonly changed = new Bell();
  /** Whether a notification has gone, which a careless peer might answer at any time. */
  hasNotified = false;
  plugins: PluggedLink | undefined = undefined;

  constructor(link: AnyLink, wire: Wire, settings: Settings) {
    this.link = link;
    this.wire = wire;
    this.settings = settings;
  }

  /** The most specific timeout wins. The link's is meant for short calls, so it leaves streams alone. */
  timeoutOf(route: Route, own: number | undefined): number {
    const timeout = own ?? route.timeout ?? (route.streaming ? 0 : this.settings.timeout);
    return timeout === Infinity ? 0 : timeout;
  }

  /** The share of `maxBufferedBytes` that is unsent, with `more` bytes added. From 1 up, sending closes the link. */
  fullness(more: number): number {
    const { wire, settings } = this;
    if (!wire.isCongested) return 0;
    return ((wire.transport.bufferedBytes ?? 0) + more) / (settings.maxBufferedBytes ?? MAX_BUFFERED_BYTES);
  }

  /** Sends one of the `rpc.*` notifications. */
  control(name: 'cancel' | 'credit' | 'end' | 'stop', params: object): void {
    if (this.settings.plain) return;
    this.hasNotified = true;
    this.sendOrClose({ jsonrpc: '2.0', method: `rpc.${name}`, params });
  }

  /** For a message that the peer is waiting for, and that nothing could stand in for. */
  sendOrClose(message: unknown, to: { send(message: unknown): unknown } = this.wire): void {
    try {
      to.send(message);
    } catch (error) {
      this.wire.close(asError(error));
    }
  }

  /** Answers with an error. If even that cannot be sent, closing is the only way to tell the caller. */
  refuse(reply: Reply, id: Id, error: ErrorObject): void {
    this.sendOrClose(failure(id, error), reply);
  }

  /** A copy of what will be sent later as part of a larger message, since its owner may change it meanwhile. */
  snapshot<Message>(message: Message): { copy: Message; size: number } {
    const encoded = this.wire.encode([message]);
    return { copy: (this.wire.decode(encoded) as Message[])[0], size: encoded.length };
  }

  /** For a failure of this side's own code. */
  report(error: unknown, method?: string): void {
    report(this.settings, error, { link: this.link, method });
  }

  /** For what a peer can cause at will, and so must not be able to fill a console with. */
  complain(error: unknown, method?: string): void {
    if (this.settings.onError) this.report(error, method);
  }
}
