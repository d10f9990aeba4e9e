import { clock } from '../engine/clock.js';
import type { SocketAddress } from '../engine/engine.js';
import type { Side } from '../engine/pair/index.js';

/** A client and the target that it is joined to, as hooks see them. It can still be read after closing. */
export class ForwardedConnection {
  /** Yours, to keep anything with the connection. */
  data: unknown = undefined;
  readonly #passage: Passage;

  /** @internal */
  constructor(passage: Passage) {
    this.#passage = passage;
  }

  /** No other forwarded connection of this thread has the same. */
  get id(): number {
    return this.#passage.id;
  }

  /** Behind a load balancer that sends the PROXY protocol, this is the real client. */
  get clientAddress(): SocketAddress {
    return this.#passage.clientAddress;
  }

  /** What the client connected to. */
  get listenerAddress(): SocketAddress {
    return this.#passage.listenerAddress;
  }

  /** The target's name in `stats()`, or that of the last one tried. */
  get target(): string | undefined {
    return this.#passage.target;
  }

  /** Known from `onOpen` on. */
  get targetAddress(): SocketAddress | undefined {
    return this.#passage.targetAddress;
  }

  /** The payload that the client has sent so far, before any frame hook. */
  get bytesFromClient(): number {
    return this.#passage.bytesFromClient;
  }

  /** The payload that the target has sent so far, before any frame hook. */
  get bytesFromTarget(): number {
    return this.#passage.bytesFromTarget;
  }

  /** Which end was the first to finish sending, or to break, if one has. */
  get endedBy(): 'client' | 'target' | undefined {
    return this.#passage.endedBy;
  }

  /** Milliseconds from when the client was let in until now, or until it closed. */
  get age(): number {
    return (this.#passage.closedAt ?? clock.tick()) - this.#passage.startedAt;
  }

  /** Closes both ends at once, with a reset. `onClose` gets the error. */
  destroy(error?: Error): void {
    this.#passage.destroy(error);
  }
}

let lastId = 0;

/** What stands behind a ForwardedConnection, on any transport. */
export abstract class Passage {
  readonly id = ++lastId;
  readonly startedAt = clock.tick();
  endedBy: Side | undefined = undefined;
  target: string | undefined = undefined;
  /** The ledger sets it. */
  closedAt: number | undefined = undefined;
  private front: ForwardedConnection | undefined = undefined;

  abstract readonly clientAddress: SocketAddress;
  abstract readonly listenerAddress: SocketAddress;
  abstract readonly targetAddress: SocketAddress | undefined;
  abstract readonly bytesFromClient: number;
  abstract readonly bytesFromTarget: number;

  /** Made when a hook first needs it. */
  get connection(): ForwardedConnection {
    return (this.front ??= new ForwardedConnection(this));
  }

  /** The forwarder is closing, and the grace is over. */
  abstract abandon(): void;
  /** Closes at once and leaves the ledger, unless it has already. */
  abstract destroy(error?: Error): void;
}
