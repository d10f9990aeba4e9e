import { runsOf, SendSlab, Word } from '../../../engine/send-slab.js';
import type { Line, RelayedSocket } from './socket.js';

/** A worker's end of the relay. Each flush of its slab is one post, with one message for each socket. */
export function openLine(courier: Line['courier']): Line {
  const slab = new SendSlab<RelayedSocket>((bytes, records, count, senders) => {
    for (let index = 0; index < count; index++) {
      const socket = senders[index];
      if (socket === undefined) continue;
      socket.post(runsOf(bytes, records, index));
      // The listening thread says when the kernel has taken them.
      records[index * Word.Count + Word.Size] = 0;
    }
    courier.flush();
  });
  process.once('exit', () => slab.stopGathering());
  return { courier, slab, sockets: new Map() };
}
