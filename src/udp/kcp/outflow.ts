// Gathers what all conversations send, as the engine does for TCP, so that small messages share a segment.
import { BufferView } from '../../../adapters/views.js';
import { type Sender, SendSlab, Word } from '../../engine/send-slab.js';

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
  const slab = new SendSlab<Stream>(({ buffer }, records, count, streams) => {
    for (let index = 0; index < count; index++) {
      const stream = streams[index];
      if (stream === undefined) continue;
      let at = index * Word.Count;
      do stream.append(new BufferView(buffer, records[at + Word.Offset], records[at + Word.Size]));
      while ((at = records[at + Word.Next] * Word.Count) > 0);
    }
  });
  // No kernel will carry on for these, so their peers are told now.
  process.once('exit', () => {
    slab.stopGathering();
    for (const stream of open) stream.onExit();
  });
  return slab;
}
