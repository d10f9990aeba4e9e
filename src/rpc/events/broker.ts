/** Carries a publisher's events to the publishers of other processes. Its messages are text that it need not read. */
export interface Broker {
  /**
   * Sends a message to every other publisher, in order. It may come back to this one too. It must not wait, throw,
   * or keep messages without limit: one that cannot go is dropped. Messages are numbered, and a publisher that has
   * sent any sends an empty one now and then, so the others notice what is missing.
   */
  publish(message: string): void;
  /** Starts to deliver messages, and returns the function that stops that. */
  subscribe(receiver: BrokerReceiver): () => void;
}

/** What a broker tells a publisher. None of these throws. */
export interface BrokerReceiver {
  /** Takes a message that a publisher has sent. */
  onMessage(message: string): void;
  /** Messages may have been lost. Call it once they flow again, and before the first that follows the loss. */
  onGap(): void;
  /** Gives an error to the server's `onError`. */
  onError(error: Error): void;
}
