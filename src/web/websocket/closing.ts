import type { Encoder, Socket } from '../../engine/engine.js';
import { statusOfViolation } from './errors.js';
import type { ControlFrame } from './frames/encoder.js';
import { type Farewell, farewellFor, formatFarewell, GOING_AWAY, NORMAL } from './frames/farewell.js';
import { Opcode } from './frames/format.js';

/** A Close frame each way, and then FIN each way. Some proxies take an earlier FIN for the end of both. */
export class ClosingHandshake {
  /** What the user wants to say. */
  chosen: Farewell | undefined = undefined;
  received: Farewell | undefined = undefined;
  hasSent = false;

  private readonly socket: Socket;
  private readonly encoder: Encoder<ControlFrame>;
  /** For the peer's Close frame, which FIN must not go before. */
  private isWaiting = true;
  /** The kernel has taken this side's Close frame. */
  private isFlushed = false;
  /** Whether FIN has gone, and whether the peer's has come. */
  private hasFinished = false;
  private hasPeerEnded = false;

  constructor(socket: Socket, encoder: Encoder<ControlFrame>) {
    this.socket = socket;
    this.encoder = encoder;
  }

  /** Whether the peer's Close frame has come, and this side's has gone. */
  get isAllExchanged(): boolean {
    return this.received !== undefined && this.isFlushed;
  }

  get isOver(): boolean {
    return this.hasFinished && this.hasPeerEnded;
  }

  send(error: Error | undefined, isGoingAway: boolean): void {
    this.hasSent = true;
    // A peer that has left without a Close frame is owed none, unless to say what it did wrong before that.
    if (this.received !== undefined || !this.hasPeerEnded || statusOfViolation(error) !== undefined) {
      const usual = this.received ?? { code: isGoingAway ? GOING_AWAY : NORMAL, reason: '' };
      const farewell = this.chosen ?? (error === undefined ? usual : farewellFor(error));
      this.socket.send(this.encoder, { opcode: Opcode.Close, payload: formatFarewell(farewell) });
    }
    if (!this.isWaiting) this.sendFin();
  }

  /** The peer's Close frame has come, or never will. */
  stopWaiting(): void {
    if (this.isWaiting && this.hasSent) this.sendFin();
    this.isWaiting = false;
  }

  onEnd(): void {
    this.hasPeerEnded = true;
  }

  onFinish(): void {
    this.hasFinished = this.isFlushed = true;
  }

  private sendFin(): void {
    this.socket.flush();
    this.isFlushed = this.socket.bufferedBytes === 0;
    this.socket.shutdown();
  }
}
