import type { Burst } from './burst.js';
import type { Format } from './codec.js';
import type { Compression } from './compression.js';
import type { Transport, TransportMessage } from './transport.js';

/** A message that could not be used. */
export interface Fault {
  /** The JSON-RPC code to answer with: that of `PARSE_ERROR`, or `TOO_LARGE` if it broke a limit. */
  readonly code: number;
  /** Its `code` names the cause, and its message is fit for the peer to see. */
  readonly error: Error & { code: string };
  /** The message, if it was decoded, for its `id` and `method` alone. */
  readonly message?: unknown;
}

/** What a wire tells its link. None of these may throw. */
export interface WireReceiver {
  /** Any value at all, the link's to keep. `size` is the figure that the peer's `send` returned. */
  onMessage(message: unknown, size: number): void;
  /** The link answers it. If the wire cannot go on, it closes itself afterwards, with the fault's error. */
  onFault(fault: Fault): void;
  /** From a wire that sends each message by itself: this call, or with no id a notification, has failed. */
  onLost?(id: unknown, error: Error): void;
  /** `isCongested` has become false. */
  onDrain(): void;
  /** The peer will send no more, but may still be listening. The link must close the wire when it is done. */
  onEnd(): void;
  /** Called exactly once, and never from inside a call of the wire's methods. */
  onClose(error: Error | undefined): void;
}

/** A transport with a codec, compression and limits: what a link sends JSON-RPC messages through. */
export interface Wire {
  readonly transport: Transport;
  /** The name of the codec in use. On a server it can change once, at the client's first message. */
  readonly codec: string;
  readonly isCompressed: boolean;
  /** Wires that have the same one encode alike, and within the same limits. */
  readonly format: Format;
  readonly compression: Compression | undefined;
  /** What must go before its next message, and before it closes. */
  burst: Burst | undefined;
  /** Whether the peer is behind. Whatever can wait, such as a stream's items, should wait for `onDrain`. */
  readonly isCongested: boolean;
  /** The limit on what is received. It applies from the next message on. */
  maxMessageSize: number;
  /** Called once. Messages come only after it has returned. */
  start(receiver: WireReceiver): void;
  /**
   * Returns the message's size before compression: in bytes, or for JSON in UTF-16 units. It throws, having
   * sent nothing, if the message cannot be encoded or breaks a limit. Once closing, it drops the message.
   */
  send(message: unknown): number;
  /** The first half of `send`. Its `length` is the size. */
  encode(message: unknown): TransportMessage;
  /** The last step of `send`, for what is already encoded and wrapped by `compression`. Not over HTTP. */
  transmit(wrapped: TransportMessage): void;
  /** Makes a message again of what `encode` has just returned. */
  decode(encoded: TransportMessage): unknown;
  /** Says that a call was cancelled or has timed out, so that nobody waits for its answer. */
  giveUp?(id: number): void;
  /** A pool's, for a wire that can fail to deliver a notification and stay open. It is told beside `onLost`. */
  onUndelivered?: (error: Error) => void;
  /** Delivers no more messages, sends what is left, and closes. `onClose` is given the error. */
  close(error?: Error): void;
  /** Closes without waiting for the peer. */
  destroy(error?: Error): void;
}
