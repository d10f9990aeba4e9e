import { tooLarge } from '../errors.js';
import type { Channel } from '../link/channel.js';
import { Producer } from './outbox.js';

/** No credit is waited for here, so a source that never waits would keep all other work from its turn. */
const ITEMS_PER_TURN = 1024;

/** Makes an array of a streamed result, for a peer that cannot stream. */
export class Gatherer extends Producer {
  readonly items: unknown[] = [];
  private readonly channel: Channel;
  private size = 0;

  constructor(channel: Channel) {
    super();
    this.channel = channel;
  }

  protected put(item: unknown): Promise<void> | undefined {
    const { wire, settings } = this.channel;
    // Measured in an envelope, which also stands for what a small item takes in memory.
    const { copy, size } = this.channel.snapshot({ jsonrpc: '2.0', id: null, result: item });
    this.size += size;
    if (this.size > Math.min(settings.maxGatheredBytes, wire.maxMessageSize))
      throw tooLarge('The streamed result', 'maxGatheredBytes');
    this.items.push(copy.result);
    return this.items.length % ITEMS_PER_TURN === 0
      ? new Promise((resolve) => setTimeout(resolve))
      : undefined;
  }
}
