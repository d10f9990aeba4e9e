import { checkOptions } from '../../../adapters/options.js';
import { linkCloseRules } from '../endpoint/rules.js';
import type { Settings } from '../endpoint/settings.js';
import type { Callee } from '../incoming/callee.js';
import type { Session } from '../incoming/session.js';
import { type Batch, Caller } from '../outgoing/caller.js';
import { createPeer, type PeerMethod } from '../outgoing/peer.js';
import type { LinkParts, PluggedLink } from '../plugins/plugged-link.js';
import type { LinkCloseOptions, Side } from '../types.js';
import type { Wire } from '../wire/wire.js';
import { type AnyLink, Channel } from './channel.js';
import { Closing } from './closing.js';
import { Dispatcher } from './dispatcher.js';

/** What all the links of one server share. */
export interface Blueprint {
  readonly side: Side;
  readonly settings: Settings;
  readonly peerMethods: readonly PeerMethod[];
  /** A client that only calls goes without these. */
  readonly createCallee?: (channel: Channel) => Callee;
  readonly openSession?: (callee: Callee, closing: Closing, create?: Settings['createSession']) => Session;
  readonly plug?: (parts: LinkParts) => PluggedLink;
}

/** Puts the parts of a link together. Users know it as `Link`. */
export class RpcLink implements AnyLink {
  session: unknown = undefined;
  readonly closed: Promise<Error | undefined>;
  readonly #blueprint: Blueprint;
  readonly #channel: Channel;
  readonly #callee: Callee | undefined;
  readonly #caller: Caller;
  readonly #closing: Closing;
  readonly #session: Session | undefined;
  #peer: AnyLink['peer'] | undefined;

  /** `sender` is what a responder was given with its message. */
  constructor(blueprint: Blueprint, wire: Wire, createSession?: Settings['createSession'], sender?: unknown) {
    const channel = (this.#channel = new Channel(this, wire, blueprint.settings));
    this.#blueprint = blueprint;
    const callee = (this.#callee = blueprint.createCallee?.(channel));
    const caller = (this.#caller = new Caller(channel));
    const closing = (this.#closing = new Closing(channel, callee, caller, blueprint.side === 'server'));
    const dispatcher = new Dispatcher(channel, callee, caller);
    channel.plugins = blueprint.plug?.({ channel, callee, caller, closing, sender });
    this.closed = new Promise((resolve) => {
      wire.start({
        onMessage: (message, size) => dispatcher.receive(message, size),
        onFault: (fault) => dispatcher.receiveFault(fault),
        onLost: (id, error) => (id === undefined ? channel.report(error) : caller.calls.get(id)?.fail(error)),
        onDrain: () => channel.drained.ring(),
        onEnd: () => closing.onEnd(dispatcher.strayError),
        onClose: (error) => {
          const cause = error ?? dispatcher.strayError;
          closing.onClose(cause);
          resolve(this.#session?.windDown(error, cause).then(() => error) ?? error);
        },
      });
    });
    this.#session = callee && blueprint.openSession?.(callee, closing, createSession);
  }

  /** Resolves once its plugins and `createSession` have finished, to the error if one failed. */
  get ready(): Promise<Error | undefined> {
    return this.#session?.ready ?? Promise.resolve(undefined);
  }

  get peer(): AnyLink['peer'] {
    return (this.#peer ??= createPeer(this.#caller, this.#blueprint.peerMethods) as AnyLink['peer']);
  }

  get codec(): string {
    return this.#channel.wire.codec;
  }

  get isCompressed(): boolean {
    return this.#channel.wire.isCompressed;
  }

  get remoteAddress(): AnyLink['remoteAddress'] {
    return this.#channel.wire.transport.remoteAddress;
  }

  get tls(): AnyLink['tls'] {
    return this.#channel.wire.transport.tls;
  }

  get protocol(): AnyLink['protocol'] {
    return this.#channel.wire.transport.protocol;
  }

  get request(): AnyLink['request'] {
    return this.#channel.wire.transport.request;
  }

  /** Whether one of its handlers is what is asking. That can be told only up to the handler's first `await`. */
  get isInHandler(): boolean {
    return this.#callee?.running !== undefined;
  }

  batch<Result>(build: (peer: AnyLink['peer']) => Result): Result {
    const batch: Batch = { requests: [] };
    try {
      return build(createPeer(this.#caller, this.#blueprint.peerMethods, batch) as AnyLink['peer']);
    } finally {
      this.#caller.sendBatch(batch);
    }
  }

  stats(): { incoming: number; outgoing: number } {
    return { incoming: this.#callee?.calls.size ?? 0, outgoing: this.#caller.calls.size };
  }

  close(options: LinkCloseOptions = {}): Promise<void> {
    checkOptions('close', options, linkCloseRules);
    this.#closing.request(options);
    const closed = this.closed.then(() => undefined);
    const callee = this.#callee;
    return callee?.running ? callee.closedFor(callee.running, closed) : closed;
  }

  destroy(error?: Error): void {
    this.#closing.end('destroy', error);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
