import type { Adapter } from '../../../adapters/adapter.js';
import { datagram } from '../../udp/datagram.js';
import { DatagramDecoder } from '../../udp/datagram-decoder.js';
import { HeldFrame } from '../held-frame.js';

/** One datagram while a hook decides about its frames. Without an adapter, it is one frame. */
export class HeldDatagram {
  readonly frames: HeldFrame[] = [];
  private readonly whole: Buffer;
  /** The bytes of each frame as it came. */
  private readonly originals: Buffer[][] = [];

  /** It throws unless the adapter can decode all of it: a hook that filters must not be got past with a bad tail. */
  constructor(bytes: Buffer, adapter: Adapter<unknown> = datagram()) {
    const whole = (this.whole = Buffer.from(bytes));
    const decoder = new DatagramDecoder();
    decoder.begin(whole, 0, whole.length, false);
    for (let start = 0; decoder.isBusy;) {
      const message = decoder.next(adapter);
      if (message === undefined) break;
      const end = whole.length - decoder.size;
      const original = [whole.subarray(start, end)];
      this.originals.push(original);
      this.frames.push(new HeldFrame(message, original, adapter));
      start = end;
    }
  }

  /** The datagrams to send: this one if nothing was changed, and otherwise one for each frame. */
  release(): readonly Buffer[] {
    const results = this.frames.map((frame) => HeldFrame.release(frame));
    const isUntouched =
      results.length > 0 && results.every((parts, index) => parts === this.originals[index]);
    return isUntouched ? [this.whole] : results.flat();
  }
}
