import { aDelay, type Rules } from '../../adapters/options.js';
import { Deferred } from './deferred.js';
import { shutdownTimedOut } from './limits/errors.js';

/** The options of `close`. */
export interface CloseOptions {
  /**
   * For how many milliseconds connections carry on as usual before they are ended, from 0 to 2,147,483,647.
   * Default: 0.
   */
  grace?: number;
  /**
   * How many milliseconds after the call those that have not closed are destroyed, from 0 to 2,147,483,647.
   * Default: none.
   */
  timeout?: number;
}

export const closeRules: Rules<CloseOptions> = { grace: aDelay, timeout: aDelay };

/** What closing asks of each connection. */
export interface Closable {
  /** The grace has begun. */
  stopRetrying?(): void;
  /** The grace is over. */
  abandon(): void;
  destroy(error: Error): void;
}

/** Connections that close together, and where they come from. */
export interface Closing {
  readonly members: ReadonlyMap<number, Closable>;
  readonly pending: number;
  readonly opener: { stopRetrying?(): void; cancelAll(): void } | undefined;
}

/** The closing of a roster. It waits for no handler, since a handler may be what waits for it. */
export class Shutdown {
  /** Whether the grace is over. */
  isEnding = false;
  private readonly roster: Closing;
  private readonly emptied = new Deferred<undefined>();
  private readonly timers: NodeJS.Timeout[] = [];

  constructor(roster: Closing) {
    this.roster = roster;
  }

  /** Of several requests, the earliest times hold. */
  request({ grace = 0, timeout }: CloseOptions): Promise<void> {
    if (grace === 0) this.endAll();
    else this.beginGrace(grace);
    if (timeout !== undefined) this.timers.push(setTimeout(() => this.destroyAll(timeout), timeout).unref());
    this.check();
    return this.emptied.promise;
  }

  check(): void {
    if (this.roster.members.size > 0 || this.roster.pending > 0) return;
    for (const timer of this.timers.splice(0)) clearTimeout(timer);
    this.emptied.resolve(undefined);
  }

  private beginGrace(grace: number): void {
    this.roster.opener?.stopRetrying?.();
    for (const member of this.roster.members.values()) member.stopRetrying?.();
    this.timers.push(setTimeout(() => this.endAll(), grace).unref());
  }

  private endAll(): void {
    if (this.isEnding) return;
    this.isEnding = true;
    this.roster.opener?.cancelAll();
    for (const member of this.roster.members.values()) member.abandon();
    this.check();
  }

  private destroyAll(timeout: number): void {
    for (const member of this.roster.members.values()) member.destroy(shutdownTimedOut(timeout));
    this.endAll();
  }
}
