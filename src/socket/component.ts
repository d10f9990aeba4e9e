import { aString, checkOptions, checkValue, oneOf, type Rule, type Rules } from '../../adapters/options.js';
import { broadcast, type WhenSlow } from './broadcast.js';
import { Connection } from './connection/connection.js';
import type { Member, Roster } from './roster.js';
import { type CloseOptions, closeRules } from './shutdown.js';
import type { Stats } from './tally.js';

/** The options of `broadcast`. */
export interface BroadcastOptions {
  /** Sends to this group alone. Default: every connection. */
  group?: string;
  /** Leaves out one connection, usually the one that the message came from. Default: none. */
  except?: { readonly id: number };
  /**
   * What becomes of a connection for which `send` has returned false, until it drains: it has the message
   * queued (`'queue'`), misses it (`'skip'`) or is destroyed (`'close'`). Default: `'queue'`.
   */
  whenSlow?: WhenSlow;
}

const aConnection: Rule = { expected: 'a connection', accepts: (value) => value instanceof Connection };

const broadcastRules: Rules<BroadcastOptions> = {
  group: aString,
  except: aConnection,
  whenSlow: oneOf(['queue', 'skip', 'close']),
};

/** What a Server and an Agent have in common: many connections, with one set of handlers. */
export class Component<Message, Data, Sent> {
  readonly #roster: Roster;

  /** @internal */
  constructor(roster: Roster) {
    this.#roster = roster;
  }

  /** Its connections, or those of one group, from `onOpen` until just before `onClose`. */
  *connections(group?: string): IterableIterator<Connection<Message, Data, Sent>> {
    if (group !== undefined) checkValue('connections', 'the group', group, aString);
    for (const { connection } of this.#members(group)) yield connection as Connection<Message, Data, Sent>;
  }

  /** The connection with this `id`, if it is one of these. */
  find(id: number): Connection<Message, Data, Sent> | undefined {
    return this.#roster.members.get(id)?.connection as Connection<Message, Data, Sent> | undefined;
  }

  /** Puts a connection in a group, until it leaves or closes. Returns false if it is not an open one of these. */
  join(connection: { readonly id: number }, group: string): boolean {
    const member = this.#member('join', connection, group);
    if (member !== undefined) this.#roster.groups.join(member, group);
    return member !== undefined;
  }

  /** Takes a connection out of a group. */
  leave(connection: { readonly id: number }, group: string): void {
    const member = this.#member('leave', connection, group);
    if (member !== undefined) this.#roster.groups.leave(member, group);
  }

  /** Encodes a message once and sends it to every connection. Returns how many took it. */
  broadcast(message: Sent, options: BroadcastOptions = {}): number {
    checkOptions('broadcast', options, broadcastRules);
    const { group, except, whenSlow = 'queue' } = options;
    const members = [...this.#members(group)];
    const chosen = except ? members.filter(({ connection }) => connection !== except) : members;
    return broadcast(this.#roster, chosen, message, whenSlow);
  }

  /** What it has done since it was made, as a new plain object. */
  stats(): Stats {
    return this.#roster.stats();
  }

  /**
   * Takes no new connections. At once, or after `grace`, it stops delivering messages and ends each
   * connection, so that what was sent arrives. Resolves once they have all closed. A handler may await it.
   */
  close(options: CloseOptions = {}): Promise<void> {
    checkOptions('close', options, closeRules);
    return this.#roster.close(options);
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #members(group: string | undefined): Iterable<Member> {
    return group === undefined ? this.#roster.members.values() : this.#roster.groups.members(group);
  }

  #member(caller: string, connection: { readonly id: number }, group: string): Member | undefined {
    checkValue(caller, 'the first argument', connection, aConnection);
    checkValue(caller, 'the group', group, aString);
    return this.#roster.members.get(connection.id);
  }
}
