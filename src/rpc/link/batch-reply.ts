import { tooLarge } from '../errors.js';
import type { Channel } from './channel.js';
import { failure, type Reply, type Response } from './reply.js';

/** How many times `maxMessageSize` a link's unfinished batches may hold together. */
const BATCHES_HELD = 4;

/** Gathers the responses to a batch, and sends them once it has them all. */
export class BatchReply implements Reply {
  readonly #channel: Channel;
  readonly #held: { bytes: number };
  readonly #responses: Response[] = [];
  #size = 0;
  /** One more than the responses to come, until the whole batch has been read. */
  #awaited = 1;

  /** `held` is shared by the batches of a link. */
  constructor(channel: Channel, held: { bytes: number }) {
    this.#channel = channel;
    this.#held = held;
  }

  expect(): void {
    this.#awaited++;
  }

  send(response: Response): void {
    const { wire } = this.#channel;
    const { copy, size } = this.#channel.snapshot(response);
    if (
      this.#size + size > wire.maxMessageSize ||
      this.#held.bytes + size > wire.maxMessageSize * BATCHES_HELD
    ) {
      this.#responses.push(overLimit(response));
    } else {
      this.#responses.push(copy);
      this.#size += size;
      this.#held.bytes += size;
    }
    this.settle();
  }

  settle(): void {
    if (--this.#awaited > 0 || this.#responses.length === 0) return;
    this.#held.bytes -= this.#size;
    try {
      this.#channel.wire.send(this.#responses);
    } catch (error) {
      this.#channel.report(error);
      this.#channel.sendOrClose(this.#responses.map(overLimit));
    }
  }
}

function overLimit({ id }: Response): Response {
  return failure(id, tooLarge('The answer to a batch', 'maxMessageSize'));
}
