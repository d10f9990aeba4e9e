import { PARSE_ERROR, TOO_LARGE } from '../errors.js';
import type { Burst } from './burst.js';
import type { Format } from './codec.js';
import type { Compression } from './compression.js';
import { cannotDecode, cannotEncode, isWireError, messageTooLarge, TooDeep } from './errors.js';
import { fromUtf8, type Runtime } from './runtime.js';
import type { Transport, TransportMessage, TransportReceiver } from './transport.js';
import type { Wire, WireReceiver } from './wire.js';

/** What a negotiation has settled. */
export interface Terms {
  readonly format: Format;
  readonly compression: Compression | undefined;
}

/** One UTF-16 unit is at most this many bytes of UTF-8. */
const WIDEST_UNIT = 3;

/** Encodes and decodes one transport's messages, within the limits. Negotiation stands in front of it. */
export class CodedWire implements Wire, TransportReceiver {
  readonly transport: Transport;
  format: Format;
  compression: Compression | undefined = undefined;
  burst: Burst | undefined = undefined;
  isCongested = false;
  /** Whether it has stopped sending and delivering. */
  isClosing = false;

  /** Who hears of the transport now. It is set before the transport starts. */
  protected receiver!: WireReceiver;
  readonly #runtime: Runtime;
  readonly #sendLimit: number;
  #receiveLimit: number;
  #error: Error | undefined = undefined;
  #hasNegotiated = false;
  #hasEnded = false;
  #isClosed = false;

  constructor(transport: Transport, format: Format, runtime: Runtime, maxMessageSize: number) {
    this.transport = transport;
    this.format = format;
    this.#runtime = runtime;
    this.#sendLimit = this.#receiveLimit = maxMessageSize;
  }

  get codec(): string {
    return this.format.name;
  }

  get isCompressed(): boolean {
    return this.compression !== undefined;
  }

  get maxMessageSize(): number {
    return this.#receiveLimit;
  }

  set maxMessageSize(size: number) {
    this.#receiveLimit = size;
    this.transport.setMaxMessageSize?.(size + (this.compression?.overhead ?? 0));
  }

  start(receiver: WireReceiver): void {
    this.receiver = receiver;
    this.maxMessageSize = this.#receiveLimit;
    this.transport.start(this);
  }

  send(message: unknown): number {
    const encoded = this.encode(message);
    this.transmit(this.compression?.wrap(encoded) ?? encoded);
    return encoded.length;
  }

  transmit(wrapped: TransportMessage): void {
    this.burst?.release();
    // eslint-disable-next-line @typescript-eslint/no-unnecessary-boolean-literal-compare -- plain JavaScript may return nothing.
    if (!this.isClosing && this.transport.send(wrapped) === false) this.isCongested = true;
  }

  encode(message: unknown): TransportMessage {
    let encoded;
    try {
      encoded = this.format.encode(message);
    } catch (cause) {
      throw isWireError(cause) ? cause : cannotEncode("encoding it threw this error's cause", { cause });
    }
    if (this.#exceeds(encoded, this.#sendLimit)) throw messageTooLarge(this.#sendLimit);
    return encoded;
  }

  decode(encoded: TransportMessage): unknown {
    return this.format.decode(encoded);
  }

  close(error?: Error): void {
    this.burst?.release();
    if (this.isClosing) return;
    this.isClosing = true;
    this.#error = error;
    this.transport.close();
  }

  destroy(error?: Error): void {
    this.burst?.release();
    if (this.#isClosed) return;
    if (this.transport.destroy === undefined) {
      this.close(error);
      return;
    }
    this.isClosing = true;
    this.#error ??= error;
    this.transport.destroy();
  }

  // From the transport.

  onMessage(received: TransportMessage): void {
    if (this.isClosing) return;
    let encoded: TransportMessage | undefined = received;
    let message;
    try {
      if (this.compression !== undefined)
        encoded = this.compression.unwrap(bytesOf(received), this.#receiveLimit);
      if (encoded !== undefined && this.#exceeds(encoded, this.#receiveLimit)) encoded = undefined;
      if (encoded !== undefined) {
        encoded = this.format.isText ? textOf(encoded) : bytesOf(encoded);
        message = this.format.decode(encoded);
      }
    } catch (error) {
      this.#onUndecodable(error);
      return;
    }
    if (encoded === undefined) this.onOversize();
    else this.receiver.onMessage(message, encoded.length);
  }

  /** Nobody knows which call it belonged to, so only closing keeps that call from waiting for ever. */
  onOversize(): void {
    if (this.isClosing) return;
    const error = messageTooLarge(this.#receiveLimit);
    this.receiver.onFault({ code: TOO_LARGE, error });
    this.close(error);
  }

  onDrain(): void {
    if (!this.isCongested || this.isClosing) return;
    this.isCongested = false;
    this.receiver.onDrain();
  }

  onEnd(): void {
    if (this.isClosing || this.#hasEnded) return;
    this.#hasEnded = true;
    this.receiver.onEnd();
  }

  onClose(error?: Error): void {
    if (this.#isClosed) return;
    this.#isClosed = this.isClosing = true;
    // A user's transport may well say so from inside `close` or `send`.
    queueMicrotask(() => this.receiver.onClose(this.#error ?? error));
  }

  /** Applies from the very next message on, in both directions. */
  protected adopt({ format, compression }: Terms): void {
    this.#hasNegotiated = true;
    this.format = format;
    this.compression = compression;
    if (!format.isText || compression !== undefined) this.transport.useBinary?.();
    this.maxMessageSize = this.#receiveLimit;
  }

  #exceeds(encoded: TransportMessage, limit: number): boolean {
    if (encoded.length * WIDEST_UNIT <= limit) return false;
    return encoded.length > limit || (typeof encoded === 'string' && this.#runtime.utf8Size(encoded) > limit);
  }

  #onUndecodable(cause: unknown): void {
    if (cause instanceof TooDeep) {
      const error = new TooDeep();
      this.receiver.onFault({ code: TOO_LARGE, error, message: cause.received });
      if (cause.received === undefined) this.close(error);
      return;
    }
    const error = cannotDecode(this.format.name, cause);
    this.receiver.onFault({ code: PARSE_ERROR.code, error });
    // A person may mistype a line, but between two programs that have negotiated, a call or a reply is lost.
    if (this.#hasNegotiated) this.close(error);
  }
}

function textOf(message: TransportMessage): string {
  return typeof message === 'string' ? message : fromUtf8(message);
}

function bytesOf(message: TransportMessage): Uint8Array {
  if (typeof message === 'string') throw new TypeError('The transport gave text, where bytes were sent.');
  return message;
}
