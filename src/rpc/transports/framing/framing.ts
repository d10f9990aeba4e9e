import { Buffer } from 'node:buffer';
import type { Adapter, Bytes } from '../../../../adapters/adapter.js';
import { encodeFrame } from '../../../../adapters/encode-frame.js';
import { fixedHeader } from '../../../../adapters/fixed-header.js';
import { FrameReader } from '../../../../adapters/frame-reader.js';
import { anAdapter, type Rules } from '../../../../adapters/options.js';
import { LARGEST_FRAME_SIZE } from '../../../../adapters/size-limit.js';
import type { TransportMessage } from '../../wire/transport.js';
import { capped } from './capped.js';
import { refusingHttp } from './http-guard.js';
import { lines } from './lines.js';

export interface FramingOptions {
  /** Frames the messages, which it must take as bytes or strings. Default: one message on each line. */
  adapter?: Adapter<Buffer, Bytes> | Adapter<string>;
}

export const framingRules: Rules<FramingOptions> = { adapter: anAdapter };

/** How messages are cut from a stream of bytes. */
export interface Framing {
  readonly textOnly: boolean;
  /** Whether it is the user's, whose adapter has a limit of its own and cannot be given another. */
  readonly isForeign: boolean;
  /** It gives the same adapter again if nothing needs to change. */
  adapterFor(isBinary: boolean, maxSize: number): Adapter<TransportMessage>;
}

export function framingFrom({ adapter }: FramingOptions): Framing {
  if (adapter === undefined) return defaultFraming();
  const own = adapter as Adapter<TransportMessage>;
  const guarded = refusingHttp(own);
  return { textOnly: !carriesBytes(own), isForeign: true, adapterFor: () => guarded };
}

/** Lines, until the peers agree on something binary: then each message follows its length. */
function defaultFraming(): Framing {
  const adapters = new Map<number, readonly [Adapter<TransportMessage>, Adapter<TransportMessage>]>();
  return {
    textOnly: false,
    isForeign: false,
    adapterFor(isBinary, maxSize) {
      const pair = adapters.get(maxSize) ?? [refusingHttp(lines(maxSize)), lengthPrefixed(maxSize)];
      adapters.set(maxSize, pair);
      return pair[Number(isBinary)];
    },
  };
}

/** The limit is on what is received. What is sent has been held to the link's own. */
function lengthPrefixed(maxFrameSize: number): Adapter<TransportMessage> {
  return {
    ...fixedHeader({ length: 'u32be', maxFrameSize: LARGEST_FRAME_SIZE }),
    createDecoder: () => fixedHeader({ length: 'u32be', maxFrameSize, oversize: 'skip' }).createDecoder(),
  };
}

/** An adapter that ends its frames with a mark, and has no escape, refuses one of its own frames as a body. */
function carriesBytes(adapter: Adapter<TransportMessage>): boolean {
  try {
    const body = encodeFrame(adapter, Buffer.of(0x00, 0x0a, 0x80, 0xff));
    const frame = encodeFrame(adapter, body);
    const reader = new FrameReader(adapter.createDecoder());
    reader.push(frame, 0, frame.length);
    const message = reader.next();
    return message instanceof Uint8Array && body.equals(message);
  } catch {
    return false;
  }
}

/** The part of a transport over a stream of bytes that keeps its adapter in step with the link. */
export abstract class FramedTransport {
  protected adapter: Adapter<TransportMessage>;
  private readonly framing: Framing;
  private isBinary = false;
  private maxSize = 0;
  private largestSize = 0;
  private cappedAdapter: Adapter<TransportMessage> | undefined = undefined;

  constructor(framing: Framing) {
    this.framing = framing;
    this.adapter = framing.adapterFor(false, 0);
  }

  /** Makes `adapter` apply from the next message on. */
  protected abstract onAdapterChange(): void;

  get textOnly(): boolean {
    return this.framing.textOnly;
  }

  useBinary(): void {
    this.isBinary = true;
    this.setMaxMessageSize(this.maxSize);
  }

  setMaxMessageSize(size: number): void {
    this.maxSize = size;
    this.largestSize = Math.max(this.largestSize, size);
    const framed = this.framing.adapterFor(this.isBinary, size);
    // It stays when the limit is lifted, since a new decoder would lose what the last knew of a frame under way.
    if (this.framing.isForeign && size < this.largestSize)
      this.cappedAdapter ??= capped(framed, () =>
        this.maxSize < this.largestSize ? this.maxSize : Infinity,
      );
    const adapter = this.cappedAdapter ?? framed;
    if (adapter === this.adapter) return;
    this.adapter = adapter;
    this.onAdapterChange();
  }
}
