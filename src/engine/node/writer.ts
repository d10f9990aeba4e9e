import { Buffer } from 'node:buffer';
import type net from 'node:net';
import { POOLED_BELOW, queuePool } from '../../../adapters/copy-pool.js';
import { NO_BYTES } from '../../../adapters/views.js';

/** Node reports a write only when all of it has gone, so this is how finely progress is seen. */
const PIECE_SIZE = 512 * 1024;

/** Most writes are over when the call returns, and then their buffer can serve the next. */
let spare: Buffer = NO_BYTES;

/** A buffer for `Writer.write`, of which the bytes are not set. */
export function bufferToWrite(size: number): Buffer {
  if (size < POOLED_BELOW || size > PIECE_SIZE) return Buffer.allocUnsafe(size);
  if (size > spare.length) spare = Buffer.allocUnsafeSlow(Math.min(PIECE_SIZE, 2 * size));
  return spare.subarray(0, size);
}

/** Feeds a net.Socket one piece at a time, and so knows how much the kernel has taken. */
export class Writer {
  private readonly socket: net.Socket;
  private readonly isTcp: boolean;
  private readonly onSent: (count: number) => void;
  /** The first is with Node. */
  private queue: Buffer[] = [];

  /** `onSent` hears of the bytes that `write` could not report as taken. */
  constructor(socket: net.Socket, isTcp: boolean, onSent: (count: number) => void) {
    this.socket = socket;
    this.isTcp = isTcp;
    this.onSent = onSent;
  }

  get isIdle(): boolean {
    return this.queue.length === 0;
  }

  /** Returns how much the kernel took at once. Unless that is all, it keeps the buffer. */
  write(bytes: Buffer): number {
    const wasIdle = this.isIdle;
    if (wasIdle && bytes.length <= PIECE_SIZE) {
      if (this.writePiece(bytes)) return bytes.length;
      if (bytes.buffer === spare.buffer) spare = NO_BYTES;
      this.queue.push(bytes);
      return 0;
    }
    const isShared = bytes.length < POOLED_BELOW || bytes.buffer === spare.buffer;
    const kept = isShared ? queuePool.copy(bytes) : bytes;
    for (let at = 0; at < kept.length; at += PIECE_SIZE) this.queue.push(kept.subarray(at, at + PIECE_SIZE));
    return wasIdle ? this.pump() : 0;
  }

  private pump(): number {
    let count = 0;
    while (this.queue.length > 0 && this.writePiece(this.queue[0])) {
      count += this.queue[0].length;
      this.queue.shift();
      this.joinSmallPieces();
    }
    return count;
  }

  /** Returns whether it has gone. If not, it is to be first in the queue. */
  private writePiece(piece: Buffer): boolean {
    const { socket } = this;
    if (!socket.writable) return false;
    // A callback on every write would cost a tick each, and an empty write behind this one tells as much. But
    // on a Unix socket or a pipe, that one fails if the peer has read everything and closed.
    let isAwaited = false;
    if (this.isTcp) socket.write(piece);
    else
      socket.write(piece, (error) => {
        if (isAwaited) this.onWritten(piece, error);
      });
    if (socket.errored !== null) return false;
    if (socket.writableLength === 0) return true;
    isAwaited = true;
    if (this.isTcp) socket.write(NO_BYTES, (error) => this.onWritten(piece, error));
    return false;
  }

  private onWritten(piece: Buffer, error: Error | null | undefined): void {
    if (error || this.socket.destroyed) return;
    this.queue.shift();
    this.joinSmallPieces();
    this.onSent(piece.length + this.pump());
  }

  private joinSmallPieces(): void {
    let count = 0;
    for (let size = 0; count < this.queue.length && (size += this.queue[count].length) <= PIECE_SIZE;)
      count++;
    if (count > 1) this.queue = [Buffer.concat(this.queue.slice(0, count)), ...this.queue.slice(count)];
  }
}
