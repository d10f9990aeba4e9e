import type { StreamWindow } from '../streams/window.js';
import type { AnyOptions, Limits } from './options.js';

/** A link's options, with their defaults. `maxBufferedBytes` is the transport's option, where it has one. */
export type Settings = Readonly<
  AnyOptions & Limits & { streamWindow: StreamWindow; maxBufferedBytes?: number }
>;

export function settingsOf(options: AnyOptions): Settings {
  return {
    ...options,
    timeout: options.timeout ?? 0,
    maxTimeout: options.maxTimeout ?? 0,
    maxCalls: options.maxCalls ?? 4096,
    maxInputBytes: options.maxInputBytes ?? 64 * 1024 * 1024,
    maxStreams: options.maxStreams ?? 64,
    maxBatchSize: options.maxBatchSize ?? 256,
    maxGatheredBytes: options.maxGatheredBytes ?? 4 * 1024 * 1024,
    halfCloseTimeout: options.halfCloseTimeout ?? 5000,
    streamWindow: {
      items: options.streamWindow?.items ?? 256,
      bytes: options.streamWindow?.bytes ?? 512 * 1024,
    },
  };
}
