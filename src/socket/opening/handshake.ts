import { chunks } from '../../../adapters/chunks.js';
import { NO_BYTES } from '../../../adapters/views.js';
import { Reading, type Socket, type SocketOwner } from '../../engine/engine.js';
import { Deferred } from '../deferred.js';

/** Something to be done with a socket before it becomes a connection. To refuse the socket, it throws. */
export type Step = (handshake: Handshake) => Promise<void> | void;

/** What a step throws when the peer only came to see that the port is open. That is nobody's fault. */
export const PROBE = new Error('The peer left without sending anything, as a health check does.');

/** A socket that stands on another, as TLS does. */
export type Layer = Socket & SocketOwner;

const CANCELLED = new Error('The handshake was cancelled.');

/**
 * Owns a socket that is not yet a connection. What arrives is held for the steps to read, and whatever they
 * leave goes to the next owner, with the end or the error that followed it.
 *
 * It reads ahead by one read at most, so it holds little more than a step has asked for.
 */
export class Handshake implements SocketOwner {
  /** The outermost layer. */
  socket: Socket;
  /** The one that it began with. */
  readonly innermost: Socket;
  /** The one that the bytes held came from. */
  private source: Socket;
  private held: Buffer = NO_BYTES;
  private ended = false;
  private error: Error | undefined = undefined;
  private change: Deferred<undefined> | undefined = undefined;
  private isCancelled = false;

  constructor(socket: Socket) {
    this.socket = this.innermost = this.source = socket;
    socket.owner = this;
  }

  /** Whether `handOver` has anything to hand over. */
  get hasNews(): boolean {
    return this.held.length > 0 || this.ended || this.error !== undefined;
  }

  /** Takes the steps in turn. After `cancel` it starts no more, and its outcome means nothing. */
  async run(steps: readonly Step[]): Promise<void> {
    this.socket.setReading(Reading.Off);
    for (const step of steps) if (!this.isCancelled) await step(this);
  }

  send(bytes: Uint8Array): void {
    if (this.isCancelled || this.error !== undefined) return;
    this.socket.send(chunks, bytes);
  }

  /**
   * All the bytes held, once there are at least `size`. They are fewer only if the peer has finished, and it
   * rejects if the connection broke first, or on `cancel`.
   */
  async peek(size: number): Promise<Buffer> {
    while (this.held.length < size && !this.ended) {
      if (this.error !== undefined) throw this.error;
      this.socket.setReading(Reading.On);
      await (this.change = new Deferred()).promise;
    }
    return this.held;
  }

  consume(size: number): void {
    this.held = this.held.subarray(size);
  }

  /** Puts a layer on the socket. The layer gets the bytes held, and its own come here. */
  wrap(layer: Layer): void {
    const inner = this.socket;
    inner.owner = layer;
    layer.owner = this;
    this.socket = this.source = layer;
    this.replay(inner);
  }

  /** As the last act of the last step, puts on a layer that is to see no bytes until it has its next owner. */
  cover(layer: Layer): void {
    if (this.isCancelled) return;
    this.socket.owner = layer;
    this.socket = layer;
  }

  /** Call it once the socket has its next owner, be that a layer. */
  handOver(): void {
    this.replay(this.source);
  }

  cancel(): void {
    this.isCancelled = true;
    this.socket.close();
    // A step that is waiting may hold what is never collected unless it is freed, such as Node's HTTP parser.
    this.onError(CANCELLED);
  }

  onData(bytes: Buffer, start: number, end: number): void {
    this.held = Buffer.concat([this.held, bytes.subarray(start, end)]);
    this.socket.setReading(Reading.Off);
    this.change?.resolve(undefined);
  }

  onEnd(): void {
    this.ended = true;
    this.change?.resolve(undefined);
  }

  onError(error: Error): void {
    this.error = error;
    this.change?.resolve(undefined);
  }

  // It never reads directly, sends much, or shuts the socket down.

  room(): Buffer {
    return NO_BYTES;
  }

  onFilled(): void {}

  onBacklog(): void {}

  onSent(): void {}

  onFinish(): void {}

  private replay(socket: Socket): void {
    const { held, ended, error } = this;
    const { owner } = socket;
    this.held = NO_BYTES;
    this.ended = false;
    this.error = undefined;
    socket.setReading(Reading.On);
    if (held.length > 0) owner?.onData(held, 0, held.length);
    if (ended) socket.owner?.onEnd();
    if (error !== undefined) socket.owner?.onError(error);
  }
}
