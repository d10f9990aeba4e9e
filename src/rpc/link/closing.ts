import { closeTimedOut, linkClosed } from '../errors.js';
import type { Callee } from '../incoming/callee.js';
import type { Caller } from '../outgoing/caller.js';
import type { LinkCloseOptions } from '../types.js';
import type { Channel } from './channel.js';

export const DEFAULT_GRACE = 5000;

/** The ways in which a link ends, and what each does to the calls in flight. */
export class Closing {
  readonly isServer: boolean;
  readonly #channel: Channel;
  readonly #callee: Callee | undefined;
  readonly #caller: Caller;
  #isClosed = false;
  /** How many things beside calls it stays open for. */
  #awaited = 0;

  constructor(channel: Channel, callee: Callee | undefined, caller: Caller, isServer: boolean) {
    this.#channel = channel;
    this.#callee = callee;
    this.#caller = caller;
    this.isServer = isServer;
  }

  request({ grace = DEFAULT_GRACE, timeout }: LinkCloseOptions): void {
    // First, so that a client's plugins can still make a last call.
    const farewell = this.#channel.plugins?.onClosing();
    // Callbacks still pass, since the calls in flight may need them.
    if (this.isServer && this.#callee) this.#callee.isRefusing = true;
    else this.#caller.refusal ??= { cause: undefined };
    void this.#endWithin(grace, farewell);
    if (timeout !== undefined) void this.#destroyAfter(timeout);
  }

  /** Keeps the link open for an answer that belongs to no call. */
  waitFor(answered: Promise<unknown>): void {
    this.#awaited++;
    void answered.then(() => {
      this.#awaited--;
      this.#channel.changed.ring();
    });
  }

  end(how: 'close' | 'destroy', error?: Error): void {
    this.#caller.failAll(error, true);
    this.#callee?.cancelAll(linkClosed(error));
    this.#channel.wire[how](error);
    this.#channel.plugins?.onClose(error);
  }

  /** A client may be netcat, waiting for its answers, or it may be gone. Nothing tells the two apart. */
  onEnd(cause: Error | undefined): void {
    this.#lose(cause, this.isServer);
    void this.#endWithin(this.#channel.settings.halfCloseTimeout);
  }

  onClose(cause: Error | undefined): void {
    this.#isClosed = true;
    this.#lose(cause, false);
    this.#channel.plugins?.onClose(cause);
    this.#channel.drained.ring();
  }

  /** Nothing more will come from the peer. */
  #lose(cause: Error | undefined, isListening: boolean): void {
    this.#caller.failAll(cause, false);
    this.#callee?.lose(cause, isListening);
    this.#channel.changed.ring();
  }

  async #endWithin(delay: number, farewell?: Promise<unknown>): Promise<void> {
    void farewell?.then(() => {
      farewell = undefined;
      this.#channel.changed.ring();
    });
    const isIdle = () => this.#awaited + this.#caller.calls.size === 0 && this.#callee?.isIdle !== false;
    await this.#channel.changed.until(() => isIdle() && (!farewell || this.#isClosed), delay);
    this.end('close');
  }

  async #destroyAfter(timeout: number): Promise<void> {
    await this.#channel.changed.until(() => this.#isClosed, timeout);
    if (!this.#isClosed) this.end('destroy', closeTimedOut(timeout));
  }
}
