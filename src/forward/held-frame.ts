import type { Adapter } from '../../adapters/adapter.js';
import { encodeFrame } from '../../adapters/encode-frame.js';
import { frameGone } from './errors.js';
import type { Frame } from './options.js';

/** A frame while its hook decides about it. */
export class HeldFrame implements Frame<unknown, unknown> {
  readonly message: unknown;
  readonly #adapter: Adapter<unknown>;
  #parts: readonly Buffer[] | undefined;

  constructor(message: unknown, parts: readonly Buffer[], adapter: Adapter<unknown>) {
    this.message = message;
    this.#parts = parts;
    this.#adapter = adapter;
  }

  /** The bytes to send for a frame. It can no longer be changed after this. */
  static release(frame: HeldFrame): readonly Buffer[] {
    const parts = frame.#parts ?? [];
    frame.#parts = undefined;
    return parts;
  }

  static sizeOf(frame: HeldFrame): number {
    return frame.#parts?.reduce((size, part) => size + part.length, 0) ?? 0;
  }

  replace(...messages: unknown[]): void {
    if (this.#parts === undefined) throw frameGone();
    this.#parts = messages.map((message) => encodeFrame(this.#adapter, message));
  }

  drop(): void {
    this.replace();
  }
}
