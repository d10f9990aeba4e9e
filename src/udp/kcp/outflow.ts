// Gathers what all conversations send, as the engine does for TCP, so that small messages share a segment.
import { runsOf, type Sender, SendSlab } from '../../engine/send-slab.js';

export interface Stream extends Sender {
  /** Takes the next bytes, and must not keep them. `wrote` follows the last of a flush. */
  append(bytes: Uint8Array): void;
}

const open = new Set<Stream>();
let shared: SendSlab<Stream> | undefined;

/** Returns the slab to send into. Until the stream leaves, it is told if the process exits. */
export function joinOutflow(stream: Stream): SendSlab<Stream> {
  open.add(stream);
  return (shared ??= newSlab());
}

export function leaveOutflow(stream: Stream): void {
  open.delete(stream);
}

function newSlab(): SendSlab<Stream> {
  const slab = new SendSlab<Stream>((bytes, records, count, streams) => {
    for (let index = 0; index < count; index++) {
      const stream = streams[index];
      if (stream !== undefined) for (const run of runsOf(bytes, records, index)) stream.append(run);
    }
  });
  // No kernel will carry on for these, so their peers are told now.
  process.once('exit', () => {
    slab.stopGathering();
    for (const stream of open) stream.onExit();
  });
  return slab;
}
