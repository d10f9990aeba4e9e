import { CLOSING, fromErrorObject, linkClosed, RpcError } from '../errors.js';
import type { RpcLink } from '../link/link.js';
import type { Caller } from '../outgoing/caller.js';
import type { PeerMethod } from '../outgoing/peer.js';
import { PluggedLink } from '../plugins/plugged-link.js';
import type { PluginHooks, PluginLink } from '../plugins/plugin.js';
import { pause } from '../waiting/pause.js';
import { Breaker } from './breaker.js';
import { attemptTimedOut } from './errors.js';
import type { Address, Plan } from './plan.js';
import { CLOSING_NOTICE, PING } from './protocol.js';
import { isClosingRefusal, isUnreachable, statusOf } from './verdicts.js';

/** One of the ordinary links that a pool is made of. */
export class Leg {
  readonly breaker: Breaker;
  /** Resolves once it takes no more calls, to the error that is the reason. It may still be finishing some. */
  readonly spent: Promise<Error | undefined>;
  /** These three are set by `open`. */
  link!: RpcLink;
  caller!: Caller;
  peerMethods!: readonly PeerMethod[];
  /** Whether its server said that it was closing. */
  wasDismissed = false;
  private readonly plan: Plan;
  private plugged!: PluginLink;
  private onSpent!: (error: Error | undefined) => void;
  private isSpent = false;
  private drainTimer: ReturnType<typeof setTimeout> | undefined = undefined;

  constructor(plan: Plan, onBreakerChange: () => void) {
    this.plan = plan;
    this.breaker = new Breaker(plan.breaker, onBreakerChange);
    this.spent = new Promise((resolve) => (this.onSpent = resolve));
  }

  get isUsable(): boolean {
    return !this.isSpent && !this.caller.refusal;
  }

  get isHttp(): boolean {
    return this.plugged.link.protocol === 'http';
  }

  /** Resolves once the server has answered. A proxy accepts connections whether or not it has a server for them. */
  async open(address: Address, signal: AbortSignal): Promise<void> {
    const { link, endpoint } = await this.dial(address, signal);
    this.link = link;
    this.peerMethods = endpoint.blueprint.peerMethods;
  }

  /** Closes one that was spent before it could be used, and resolves to why it was. */
  async discard(): Promise<Error> {
    void this.link.close();
    const cause = await this.spent;
    return this.wasDismissed ? fromErrorObject(CLOSING) : (cause ?? linkClosed());
  }

  /** Takes no more calls, and closes once those in flight have finished. */
  retire(error?: Error): void {
    if (this.isSpent) return;
    this.spend(error);
    this.releaseResumables();
    void this.link.close({ grace: this.plan.pool.drainTimeout });
  }

  /** A token or a session that never comes must not end the attempts. */
  private async dial(address: Address, signal: AbortSignal): ReturnType<Plan['dial']> {
    const { attemptTimeout } = this.plan.reconnect;
    const attempt = new AbortController();
    void pause(attemptTimeout, signal, attempt.signal).then(() => attempt.abort());
    try {
      return await this.plan.dial(address, { setup: () => this.hooks() }, attempt.signal);
    } catch (error) {
      throw attempt.signal.aborted ? attemptTimedOut(attemptTimeout) : error;
    } finally {
      attempt.abort();
    }
  }

  private hooks(): PluginHooks {
    return {
      controls: { [CLOSING_NOTICE]: () => void this.onDismissed() },
      onOpen: (plugged) => {
        this.plugged = plugged;
        this.caller = PluggedLink.partsOf(plugged).caller;
        this.caller.onLost = (cause) => this.spend(cause);
        this.caller.channel.wire.onUndelivered = (error) => this.onUndelivered(error);
        const { greetingTimeout } = this.plan;
        if (greetingTimeout) plugged.hold(this.greet(greetingTimeout));
      },
      onClosing: () => this.spend(undefined),
      onClose: () => clearTimeout(this.drainTimer),
    };
  }

  private async greet(timeout: number): Promise<void> {
    try {
      await this.plugged.call(PING, { closing: true }, { timeout });
    } catch (error) {
      // A server that knows no such method is alive all the same.
      const isAnswer = error instanceof RpcError ? !isClosingRefusal(error) : statusOf(error) < 500;
      if (!isAnswer) throw error;
    }
  }

  /** The server is left to close the link, since it may have calls of its own on the way. */
  private async onDismissed(): Promise<void> {
    if (this.wasDismissed) return;
    this.wasDismissed = true;
    this.spend(undefined);
    this.releaseResumables();
    const { drainTimeout } = this.plan.pool;
    this.drainTimer = setTimeout(() => void this.plugged.link.close({ grace: 0 }), drainTimeout);
    await this.caller.channel.plugins?.onClosing();
    this.plugged.notify(CLOSING_NOTICE);
  }

  /** Notifications keep to one link, and must not keep to an HTTP server that has gone. */
  private onUndelivered(error: Error): void {
    if (isUnreachable(error)) this.retire(error);
  }

  private spend(error: Error | undefined): void {
    this.isSpent = true;
    this.onSpent(error);
  }

  /** They may never end, and can go on elsewhere. Unlike `cancel`, this keeps the items that have come. */
  private releaseResumables(): void {
    for (const call of this.caller.calls.values()) {
      if (!call.route.definition.resumable) continue;
      this.caller.channel.control('cancel', { id: call.id });
      this.caller.channel.wire.giveUp?.(call.id);
      call.fail(linkClosed());
    }
  }
}
