/**
 * The reasons for which a connection's input waits, as bits. Each holds back `onMessage`, and once the input has
 * ended each delays the close. A pull waits for `Paused` and `Congested` alone, so an async handler can pull.
 */
export const enum Hold {
  /** From `pause()` until `resume()`. */
  Paused = 1,
  /** Until a handler's promise settles. */
  Awaiting = 2,
  /** Under `pauseOnBackpressure`, until the peer has taken what was sent, or the output is over. */
  Congested = 4,
  /** While a consumer may yet answer what it has pulled. */
  Pulling = 8,
  /** For one turn, if bytes came behind a handshake, before `connect` had even resolved. */
  Opening = 16,
  /** For good. Whatever comes is dropped, and the close waits for nothing but the input's end. */
  Abandoned = 32,
  Any = 63,
}

/**
 * Which holds are in force on an input. Two rules soften them:
 *
 * - Congestion holds back messages, but not the news that there are no more.
 * - A hold that has been waived still holds back messages, but no longer delays the close, since it may be
 *   waiting for that very close. A waiver lasts until its hold is lifted, so a later hold counts in full.
 *
 * It is an inbox's base class and not a part of it, which spares each idle connection an object.
 */
export abstract class HeldInput {
  private inForce = 0;
  private waived = 0;

  /** Whether the input has ended, and all of it has been delivered. */
  protected abstract get isSpent(): boolean;

  /** The usual case, which the fast path asks about first. */
  protected get isClear(): boolean {
    return this.inForce === 0;
  }

  protected get isAbandoned(): boolean {
    return (this.inForce & Hold.Abandoned) !== 0;
  }

  hold(reason: Hold): void {
    this.inForce |= reason;
  }

  /** Returns whether it was in force. */
  protected lift(reason: Hold): boolean {
    const wasInForce = (this.inForce & reason) !== 0;
    this.inForce &= ~reason;
    this.waived &= ~reason;
    return wasInForce;
  }

  /** Waives those of these holds that are in force now. */
  protected waive(reasons: number): void {
    this.waived |= this.inForce & reasons;
  }

  protected isWaived(reason: Hold): boolean {
    return (this.waived & reason) !== 0;
  }

  protected isHeldBy(reasons: number): boolean {
    return (this.inForce & reasons & (this.isSpent ? ~Hold.Congested : Hold.Any)) !== 0;
  }

  protected isCloseHeldBy(reasons: number): boolean {
    return this.isHeldBy(reasons & ~this.waived);
  }
}
