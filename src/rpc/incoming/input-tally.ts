import { BatchReply } from '../link/batch-reply.js';
import type { Reply } from '../link/reply.js';

/** The bytes of the messages that some calls came in. A batch counts once, for as long as any of its calls does. */
export class InputTally {
  bytes = 0;
  private batches: Map<Reply, number> | undefined = undefined;
  private readonly overhead: number;

  /** `overhead` is added for each call. */
  constructor(overhead: number) {
    this.overhead = overhead;
  }

  count({ reply, size }: { readonly reply: Reply; readonly size: number }, change: 1 | -1): void {
    this.bytes += change * this.overhead;
    if (reply instanceof BatchReply) {
      const batches = (this.batches ??= new Map<Reply, number>());
      const before = batches.get(reply) ?? 0;
      if (before + change === 0) batches.delete(reply);
      else batches.set(reply, before + change);
      if (before > 0 && before + change > 0) return;
    }
    this.bytes += change * size;
  }
}
