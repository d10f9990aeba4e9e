import type { Ticket } from '../../engine/engine.js';
import type { Handshake } from '../opening/handshake.js';

/** How long a thread may leave an offer unanswered before it is passed over. */
const PATIENCE_MS = 100;

/** A connection that has been accepted. Where it has no ticket, a handshake holds its socket meanwhile. */
export interface Arrival {
  readonly connection: Ticket | Handshake;
  readonly deadline: number;
}

/** A thread, as its hand sees it. */
export interface Taker {
  /** `onTaken` answers it. */
  offer(tickets: readonly Ticket[]): void;
  relay(handshake: Handshake): void;
}

/** The dealer, as a hand sees it. */
interface Table {
  isWaiting(arrival: Arrival): boolean;
  claim(arrival: Arrival): boolean;
  deal(arrival: Arrival): void;
  dealUndealt(): void;
  remove(hand: Hand): void;
}

/**
 * The connections dealt to one thread. One offer is out at a time, and what is dealt meanwhile makes the next.
 *
 * An offer that is not answered in time still stands, but its connections are dealt again, and whichever thread
 * comes first gets them. Taking it back would let slow threads pass a connection round for ever.
 */
export class Hand {
  isStuck = false;
  private readonly taker: Taker;
  private readonly table: Table;
  private offered: Arrival[] = [];
  private queued: Arrival[] = [];
  private patience: NodeJS.Timeout | undefined = undefined;

  constructor(taker: Taker, table: Table) {
    this.taker = taker;
    this.table = table;
  }

  add(arrival: Arrival): void {
    if (this.queued.push(arrival) === 1) process.nextTick(() => this.offer());
  }

  onTaken(): void {
    clearTimeout(this.patience);
    for (const arrival of this.offered.splice(0)) {
      const { connection } = arrival;
      if (this.table.claim(arrival) && typeof connection !== 'number') this.taker.relay(connection);
    }
    this.isStuck = false;
    this.table.dealUndealt();
    this.offer();
  }

  /** The thread takes no more. What it has not taken goes to the others. */
  leave(): void {
    clearTimeout(this.patience);
    this.table.remove(this);
    if (!this.isStuck) this.passOn();
  }

  private offer(): void {
    if (this.offered.length > 0) return;
    this.offered = this.queued.splice(0).filter((arrival) => this.table.isWaiting(arrival));
    if (this.offered.length === 0) return;
    const connections = this.offered.map(({ connection }) => connection);
    this.taker.offer(connections.filter((connection) => typeof connection === 'number'));
    this.patience = setTimeout(() => this.passOn(), PATIENCE_MS).unref();
  }

  private passOn(): void {
    this.isStuck = true;
    for (const arrival of [...this.offered, ...this.queued.splice(0)]) this.table.deal(arrival);
  }
}
