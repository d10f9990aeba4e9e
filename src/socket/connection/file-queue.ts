import { chunks } from '../../../adapters/chunks.js';
import { queuePool } from '../../../adapters/copy-pool.js';
import { encodeFrame } from '../../../adapters/encode-frame.js';
import type { Encoder } from '../../engine/engine.js';
import { Deferred } from '../deferred.js';
import { connectionClosed } from '../errors.js';
import { tooManyFiles } from '../limits/errors.js';
import { type FileRange, readPieces } from './file-range.js';
import type { Lifecycle } from './lifecycle.js';
import type { Sink } from './outbox.js';

interface Transfer {
  readonly range: FileRange;
  readonly result: Deferred<number>;
  /** The frames sent after it, and before the next file. */
  readonly behind: Buffer[];
}

const MOST_FILES = 1024;

/** The connections with files under way. */
const sending = new Set<Lifecycle>();

/** Between two pieces a socket has nothing buffered, so its engine would let it end as if all had been sent. */
function cutAllShort(): void {
  for (const lifecycle of sending) lifecycle.close();
}

function watchForExit(lifecycle: Lifecycle): void {
  if (sending.size === 0) process.on('exit', cutAllShort);
  sending.add(lifecycle);
}

function unwatchForExit(lifecycle: Lifecycle): void {
  sending.delete(lifecycle);
  if (sending.size === 0) process.off('exit', cutAllShort);
}

/**
 * Stands between an outbox and its socket while files are being sent, so that whatever is sent meanwhile, and
 * the FIN, wait their turn. One piece of a file is in memory at a time.
 */
export class FileQueue implements Sink {
  private readonly lifecycle: Lifecycle;
  private readonly onEmpty: () => void;
  private readonly transfers: Transfer[] = [];
  private queuedBytes = 0;
  /** Whether the peer has been sent part of a file, and not yet the rest. */
  private isMidFile = false;
  private endsAfter = false;
  private isBroken = false;
  private change: Deferred<undefined> | undefined = undefined;

  constructor(lifecycle: Lifecycle, onEmpty: () => void) {
    this.lifecycle = lifecycle;
    this.onEmpty = onEmpty;
  }

  get bufferedBytes(): number {
    return this.lifecycle.socket.bufferedBytes + this.queuedBytes;
  }

  add(range: FileRange): Promise<number> {
    if (this.transfers.length === MOST_FILES) return Promise.reject(tooManyFiles(MOST_FILES));
    const result = new Deferred<number>();
    if (this.transfers.push({ range, result, behind: [] }) === 1) void this.run();
    return result.promise;
  }

  send<Sent>(encoder: Encoder<Sent>, message: Sent): void {
    const frame = encodeFrame(encoder, message);
    if (frame.length === 0) return;
    this.transfers[this.transfers.length - 1].behind.push(queuePool.compact(frame));
    this.queuedBytes += frame.length;
    this.lifecycle.onBacklog();
  }

  flush(): void {
    this.lifecycle.socket.flush();
  }

  shutdown(): void {
    this.endsAfter = true;
  }

  /** The socket has sent something. */
  wake(): void {
    this.change?.resolve(undefined);
  }

  giveUp(): void {
    this.isBroken = true;
    this.queuedBytes = 0;
    this.wake();
  }

  private async run(): Promise<void> {
    const { lifecycle, transfers } = this;
    watchForExit(lifecycle);
    for (; transfers.length > 0; transfers.shift()) {
      const { range, result, behind } = transfers[0];
      try {
        result.resolve(await this.transfer(range));
      } catch (error) {
        // Whatever followed would be taken for the rest of the file.
        if (this.isMidFile && !this.isBroken) lifecycle.close(error as Error);
        result.reject(error);
      }
      for (const frame of this.isBroken ? [] : behind) {
        this.queuedBytes -= frame.length;
        lifecycle.socket.send(chunks, frame);
      }
    }
    unwatchForExit(lifecycle);
    if (this.isBroken) return;
    if (this.endsAfter) lifecycle.socket.shutdown();
    this.onEmpty();
  }

  private async transfer(range: FileRange): Promise<number> {
    let count = 0;
    this.check();
    await readPieces(range, async (piece) => {
      this.check();
      this.isMidFile = true;
      this.lifecycle.socket.send(chunks, piece);
      count += piece.length;
      this.flush();
      while (this.lifecycle.socket.bufferedBytes > 0 && !this.isBroken) {
        await (this.change = new Deferred()).promise;
      }
      this.check();
    });
    this.isMidFile = false;
    return count;
  }

  private check(): void {
    if (this.isBroken) throw connectionClosed(this.lifecycle.error);
  }
}
