import type { Adapter } from '../../../adapters/adapter.js';
import { isSkipped } from '../../../adapters/errors.js';
import { FrameReader } from '../../../adapters/frame-reader.js';
import { NO_BYTES } from '../../../adapters/views.js';
import { type Encoder, Reading, type Socket, type SocketOwner } from '../../engine/engine.js';
import { isThenable } from '../../socket/connection/handlers.js';
import type { Layer } from '../../socket/opening/handshake.js';
import { Overlay } from '../../socket/opening/overlay.js';
import { HeldFrame } from '../held-frame.js';
import { FrameGuard, type FrameLimits, type Guarded } from './frame-guard.js';
import { FrameKeeper } from './frame-keeper.js';

/** The user's hook for one direction of one connection, and the limits on what waits for it. */
export interface Inspector extends FrameLimits {
  inspect(frame: HeldFrame): unknown;
  /** `inspect` threw or rejected. Returns the error to end the connection with. */
  onFailure(thrown: unknown): Error;
  onSkipped(error: Error): void;
}

/**
 * A socket that receives whole frames only, as a hook has left them. What it sends is not touched.
 *
 * While a hook is at work or the owner is not reading, neither is this, so it holds one frame and one read.
 */
export class FrameFilter extends Overlay implements Layer, Guarded {
  owner: SocketOwner | undefined = undefined;
  bytesReceived = 0;

  private readonly inspector: Inspector;
  private readonly keeper: FrameKeeper;
  private readonly reader: FrameReader<HeldFrame>;
  private readonly guard: FrameGuard;
  /** That of the latest frame. Until the owner asks for more, the frame is taken to be in memory still. */
  private frameSize = 0;
  private isWanted = true;
  private isInspecting = false;
  private hasInnerEnded = false;
  private innerError: Error | undefined = undefined;
  /** Whether the owner has been told of the end. */
  private hasEnded = false;

  constructor(inner: Socket, adapter: Adapter<unknown>, inspector: Inspector) {
    super(inner);
    this.inspector = inspector;
    this.keeper = new FrameKeeper(adapter);
    this.reader = new FrameReader(this.keeper);
    this.guard = new FrameGuard(this, inspector);
    inner.owner = this;
  }

  // For the guard.

  get footprint(): number {
    return this.reader.footprint + this.keeper.footprint + (this.isReading ? 0 : this.frameSize);
  }

  get hasUndecoded(): boolean {
    return this.reader.size > 0;
  }

  get isReading(): boolean {
    return this.isWanted && !this.isInspecting;
  }

  /** The owner hears nothing after this, so it cannot be given frames from beyond a gap. */
  fail(error: Error): void {
    const { owner } = this;
    this.owner = undefined;
    owner?.onError(error);
  }

  // As a socket.

  send<Sent>(encoder: Encoder<Sent>, message: Sent): void {
    if (this.innerError === undefined) this.inner.send(encoder, message);
  }

  setReading(reading: Reading): void {
    const wasWanted = this.isWanted;
    this.isWanted = reading !== Reading.Off;
    if (this.isWanted && !wasWanted) process.nextTick(() => this.advance());
    else this.regulate();
  }

  shutdown(): void {
    if (this.innerError === undefined) this.inner.shutdown();
  }

  close(isCutShort?: boolean): void {
    this.owner = undefined;
    this.guard.close();
    this.inner.close(isCutShort);
  }

  // From the inner socket.

  onData(bytes: Buffer, start: number, end: number): void {
    if (this.owner === undefined) return;
    this.bytesReceived += end - start;
    this.reader.push(bytes, start, end);
    this.advance();
  }

  room(): Buffer {
    return NO_BYTES;
  }

  onFilled(): void {}

  onBacklog(): void {
    this.owner?.onBacklog();
  }

  onSent(): void {
    this.owner?.onSent();
  }

  onEnd(): void {
    this.hasInnerEnded = true;
    this.advance();
  }

  onFinish(): void {
    this.owner?.onFinish();
  }

  onError(error: Error): void {
    this.innerError = error;
    this.advance();
  }

  private advance(): void {
    while (
      this.owner !== undefined &&
      !this.isInspecting &&
      (this.isWanted || this.innerError !== undefined)
    ) {
      if (!this.step()) break;
    }
    this.reader.keep();
    this.regulate();
  }

  private regulate(): void {
    if (this.innerError !== undefined || this.owner === undefined) return;
    this.guard.weigh();
    this.inner.setReading(this.isReading ? Reading.On : Reading.Off);
  }

  /** Returns whether there may be more to do. */
  private step(): boolean {
    let frame;
    try {
      if (this.hasInnerEnded) this.reader.finish();
      frame = this.hasEnded ? undefined : this.reader.next();
    } catch (error) {
      if (isSkipped(error)) this.inspector.onSkipped(error as Error);
      else this.fail(error as Error);
      return true;
    }
    if (frame === undefined) this.passEnd();
    else this.inspect(frame);
    return frame !== undefined;
  }

  private inspect(frame: HeldFrame): void {
    this.guard.onFrame();
    this.frameSize = HeldFrame.sizeOf(frame);
    let result;
    try {
      result = this.inspector.inspect(frame);
    } catch (thrown) {
      this.fail(this.inspector.onFailure(thrown));
      return;
    }
    if (!isThenable(result)) {
      this.release(frame);
      return;
    }
    this.isInspecting = true;
    Promise.resolve(result).then(
      () => {
        this.isInspecting = false;
        this.release(frame);
        this.advance();
      },
      (thrown: unknown) => this.fail(this.inspector.onFailure(thrown)),
    );
  }

  private release(frame: HeldFrame): void {
    this.frameSize = HeldFrame.sizeOf(frame);
    this.pass(HeldFrame.release(frame));
  }

  private pass(parts: readonly Buffer[]): void {
    for (const part of parts) if (part.length > 0) this.owner?.onData(part, 0, part.length);
  }

  private passEnd(): void {
    if (this.hasInnerEnded && !this.hasEnded) {
      this.hasEnded = true;
      this.pass(this.keeper.takeLoose());
      this.owner?.onEnd();
    }
    if (this.innerError !== undefined) this.fail(this.innerError);
  }
}
