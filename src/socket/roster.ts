import type { Socket, SocketAddress } from '../engine/engine.js';
import type { Target } from './address.js';
import type { Recipient } from './broadcast.js';
import { Connection } from './connection/connection.js';
import { type Host, Lifecycle } from './connection/lifecycle.js';
import { Groups } from './groups.js';
import { Budget } from './limits/budget.js';
import { limitCodes } from './limits/errors.js';
import type { Handshake } from './opening/handshake.js';
import type { Reconnection } from './reconnect/reconnection.js';
import type { Settings } from './settings.js';
import { type Closable, type CloseOptions, Shutdown } from './shutdown.js';
import { type Stats, Tally } from './tally.js';

/** What stands behind a Connection: its lifecycle or, if it reconnects, what gives it one after another. */
export interface Member extends Closable {
  readonly connection: Connection<unknown>;
  readonly outbox: Recipient;
}

/** Where a roster's connections come from. */
export interface Opener {
  /** How many are on their way. */
  readonly pending: number;
  /** Closing has begun. What is under way may finish, but nothing is to be tried again. */
  stopRetrying?(): void;
  cancelAll(): void;
  onClosed?(lifecycle: Lifecycle): void;
  /** Has a connection that was detached just now go on counting against the limits. Returns how to end that. */
  keepPlace?(peer: SocketAddress): () => void;
}

/** The connections of one server, agent or client, and what they share. */
export class Roster implements Host {
  readonly settings: Settings;
  readonly budget: Budget;
  readonly tally = new Tally();
  readonly members = new Map<number, Member>();
  opener: Opener | undefined = undefined;
  private namedGroups: Groups<Member> | undefined = undefined;
  private shutdown: Shutdown | undefined = undefined;

  constructor(settings: Settings) {
    this.settings = settings;
    this.budget = new Budget(settings.memoryBudget);
  }

  get size(): number {
    return this.members.size;
  }

  get pending(): number {
    return this.opener?.pending ?? 0;
  }

  get groups(): Groups<Member> {
    return (this.namedGroups ??= new Groups());
  }

  get isClosing(): boolean {
    return this.shutdown !== undefined;
  }

  /**
   * Makes a connection of a socket, in the current async context.
   * If `createData` or `createDecoder` throws, it closes the socket and throws.
   */
  open(socket: Socket, data?: unknown, target?: Target): Lifecycle {
    const lifecycle = Lifecycle.create(this, socket, target);
    lifecycle.setData(data);
    this.add(lifecycle);
    lifecycle.open();
    return lifecycle;
  }

  admit(socket: Socket, handshake: Handshake | undefined): void {
    const lifecycle = this.open(socket);
    if (handshake !== undefined) lifecycle.takeOver(handshake);
  }

  frontFor(lifecycle: Lifecycle): Connection<unknown> {
    return new Connection(lifecycle);
  }

  /** A subclass that overrides `frontFor` gives the same kind of Connection here, for one that reconnects. */
  lastingFrontFor?(lifecycle: Lifecycle, reconnection: Reconnection): Connection<unknown>;

  onClosed(lifecycle: Lifecycle): void {
    this.opener?.onClosed?.(lifecycle);
    this.tally.countClose(lifecycle.error);
    this.remove(lifecycle);
    lifecycle.callOnClose(lifecycle.error);
  }

  keepPlace({ socket }: Lifecycle): (() => void) | undefined {
    return this.opener?.keepPlace?.(socket.remoteAddress);
  }

  /** A member has opened, perhaps not for the first time. */
  add(member: Member): void {
    this.tally.opened++;
    this.members.set(member.connection.id, member);
    // A handshake may finish during the grace, and `createData` may have called `close`.
    if (this.shutdown?.isEnding) member.abandon();
    else if (this.isClosing) member.stopRetrying?.();
  }

  remove(member: Member): void {
    const { connection } = member;
    this.members.delete(connection.id);
    this.namedGroups?.leaveAll(member);
    this.tally.bytesReceived += connection.bytesReceived;
    this.tally.bytesSent += connection.bytesSent;
    this.onLeft();
  }

  /** A connection has closed, or one that was on its way will not open. */
  onLeft(): void {
    this.shutdown?.check();
  }

  close(options: CloseOptions): Promise<void> {
    return (this.shutdown ??= new Shutdown(this)).request(options);
  }

  stats(): Stats {
    const { opened, closed, skippedBroadcasts } = this.tally;
    let { bytesReceived, bytesSent } = this.tally;
    // Adding them up here spares every read and write a second count.
    for (const { connection } of this.members.values()) {
      bytesReceived += connection.bytesReceived;
      bytesSent += connection.bytesSent;
    }
    return {
      connections: opened - closed,
      pending: this.pending,
      heldBytes: this.budget.heldBytes,
      opened,
      closed,
      bytesReceived,
      bytesSent,
      skippedBroadcasts,
      ...this.tally.byCode(limitCodes),
    };
  }
}
