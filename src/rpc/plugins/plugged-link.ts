import { builtInRoute, type Route } from '../contract/contract.js';
import type { Access, CallOptions } from '../contract/method.js';
import { isThenable } from '../contract/schema.js';
import { asError, fromErrorObject, METHOD_NOT_FOUND, type RpcError } from '../errors.js';
import type { Callee } from '../incoming/callee.js';
import type { Request } from '../incoming/incoming-call.js';
import type { AnyLink, Channel } from '../link/channel.js';
import type { Closing } from '../link/closing.js';
import type { Reply } from '../link/reply.js';
import type { Caller } from '../outgoing/caller.js';
import { PING } from '../pool/protocol.js';
import type { SharedNotification } from '../wire/shared-notification.js';
import { Confinement } from './confinement.js';
import { contained } from './contained.js';
import { runControl } from './controls.js';
import { ANY_SESSION, Guard } from './guard.js';
import { Observer } from './observer.js';
import type { PluginHooks, PluginLink } from './plugin.js';
import type { PluginSet } from './plugin-set.js';

/** What a link is made of. */
export interface LinkParts {
  readonly channel: Channel;
  readonly callee: Callee | undefined;
  readonly caller: Caller;
  readonly closing: Closing;
  readonly sender: unknown;
}

const byLink = new WeakMap<object, PluggedLink>();

/** Stands between a link and its plugins: it runs their hooks, and is the `PluginLink` that they are given. */
export class PluggedLink implements PluginLink {
  received = 0;
  /** Each is there only if a plugin has its hooks, so that a call pays nothing for the other plugins. */
  readonly guard: Guard | undefined;
  readonly observer: Observer | undefined;
  readonly #plugins: PluginSet;
  readonly #parts: LinkParts;
  #holds: Promise<unknown> | undefined;
  #confinement: Confinement | undefined;
  #readingPauses = 0;
  #isClosing = false;
  #isClosed = false;

  constructor(plugins: PluginSet, parts: LinkParts) {
    this.#plugins = plugins;
    this.#parts = parts;
    const { guards, observers } = plugins;
    this.guard = guards.length > 0 ? new Guard(guards, this, parts.channel) : undefined;
    this.observer = observers.length > 0 ? new Observer(observers, this, parts.channel) : undefined;
    if (plugins.routes.length > 0) byLink.set(this.link, this);
  }

  /** For the handler of a plugin's method. */
  static of(link: object): PluggedLink {
    return byLink.get(link) as PluggedLink;
  }

  /**
   * The way past the public hooks, for reconnection alone: a pool sends its calls past `peer`, and a closing server
   * still takes some of them. No other plugin should have those powers.
   */
  static partsOf(link: PluginLink): LinkParts {
    if (link instanceof PluggedLink) return link.#parts;
    throw new TypeError('This is not a link that a hook was given.');
  }

  get link(): AnyLink {
    return this.#parts.channel.link;
  }

  get sender(): unknown {
    return this.#parts.sender;
  }

  get isCongested(): boolean {
    return !this.#isClosed && this.#parts.channel.wire.isCongested;
  }

  get bufferedBytes(): number | undefined {
    return this.#parts.channel.wire.transport.bufferedBytes;
  }

  get canCall(): boolean {
    const { caller, closing } = this.#parts;
    return !caller.refusal && !(closing.isServer && this.link.protocol === 'http');
  }

  call(method: string, params?: object, options?: CallOptions): Promise<unknown> {
    return this.#parts.caller.call(builtInRoute(method, 'public'), params, options);
  }

  notify(method: string, params?: object): void {
    const { channel } = this.#parts;
    channel.hasNotified = true;
    channel.wire.send(params ? { jsonrpc: '2.0', method, params } : { jsonrpc: '2.0', method });
  }

  send(notification: SharedNotification): void {
    const { channel } = this.#parts;
    channel.hasNotified = true;
    notification.sendTo(channel.wire);
  }

  async drained(): Promise<void> {
    while (this.isCongested) await this.#parts.channel.drained.wait();
  }

  hold(until: PromiseLike<unknown>): void {
    const { callee } = this.#parts;
    callee?.pause();
    this.#holds = Promise.all([this.#holds, until]).then(() => undefined);
    this.#holds.then(
      () => callee?.resume(),
      (error: unknown) => this.fail(asError(error)),
    );
  }

  pauseReading(until: PromiseLike<unknown>): void {
    const { transport } = this.#parts.channel.wire;
    const resume = (): void => {
      if (--this.#readingPauses === 0) transport.resume?.();
    };
    if (this.#readingPauses++ === 0) transport.pause?.();
    until.then(resume, resume);
  }

  confine(maxMessageSize: number): void {
    this.#confinement?.lift();
    this.#confinement =
      maxMessageSize === Infinity ? undefined : new Confinement(this.#parts.channel, maxMessageSize);
  }

  setSession(session: unknown): void {
    const { channel, callee, caller, closing } = this.#parts;
    (channel.link as { session: unknown }).session = session;
    const refusalOf = ({ definition }: Route) => this.refusalOf(definition.access ?? ANY_SESSION);
    callee?.cancelRefused(refusalOf);
    for (const call of closing.isServer ? caller.calls.values() : []) {
      const refusal = refusalOf(call.route);
      // It is about the client that was called, so a handler must not pass it to its own caller.
      if (refusal) call.cancel(fromErrorObject(refusal));
    }
    void this.#tellAll((hooks) => hooks.onSession?.(this));
  }

  refusalOf(access: Access): RpcError | undefined {
    return this.guard?.refusalOf(access);
  }

  fail(error: Error): void {
    this.#parts.closing.end('close', error);
  }

  // From the link.

  /** Returns what the link's session must wait for, if anything. */
  onOpen(): Promise<unknown> | undefined {
    for (const hooks of this.#plugins.all) {
      const opening = hooks.onOpen?.(this);
      if (isThenable(opening)) this.hold(opening);
    }
    return this.#holds;
  }

  async onReady(): Promise<void> {
    for (const hooks of this.#plugins.all) if (hooks.onReady && !this.#isClosed) await hooks.onReady(this);
  }

  /** Any message may be answered, so a peer that never reads could pile up answers. */
  onMessage(): void {
    this.received++;
    if (this.#confinement && this.isCongested && this.#readingPauses === 0)
      this.pauseReading(this.#parts.channel.drained.wait());
  }

  /** For a request that no handler has taken. Returns false if no plugin has such a control either. */
  onControl(request: Request, reply: Reply): boolean {
    const control = this.#plugins.controls.get(request.method);
    if (control) runControl(control, this, this.#parts, request, reply);
    // Any answer serves a heartbeat, so that is no failed call.
    else if (request.method !== PING) this.observer?.onRefusal(request, METHOD_NOT_FOUND);
    return control !== undefined;
  }

  /** For a notification that broke a limit. A plugin counts on each of its own, such as events, or on a close. */
  onLost(method: unknown, error: Error): void {
    if (typeof method === 'string' && this.#plugins.controls.has(method)) this.fail(error);
  }

  /** Returns what the link should stay open for, if anything. */
  onClosing(): Promise<unknown> | undefined {
    if (this.#isClosing || this.#isClosed) return undefined;
    this.#isClosing = true;
    const waits = this.#tellAll((hooks) => hooks.onClosing?.(this));
    return waits.length > 0 ? Promise.all(waits) : undefined;
  }

  onClose(error: Error | undefined): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    void this.#tellAll((hooks) => hooks.onClose?.(this, error));
  }

  /** Returns the promises of the hooks that gave one. */
  #tellAll(tell: (hooks: PluginHooks) => unknown): Promise<unknown>[] {
    const waits = [];
    for (const hooks of this.#plugins.all) {
      const wait = contained(this.#parts.channel, () => tell(hooks));
      if (wait) waits.push(wait);
    }
    return waits;
  }
}
