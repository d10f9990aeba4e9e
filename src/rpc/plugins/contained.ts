import { isThenable } from '../contract/schema.js';
import type { Channel } from '../link/channel.js';

/** Runs a hook and reports its failure, so that the next plugin still hears. A promise that it returns never rejects. */
export function contained(channel: Channel, hook: () => unknown): Promise<unknown> | undefined {
  try {
    const result = hook();
    if (isThenable(result)) return Promise.resolve(result).catch((error: unknown) => channel.report(error));
  } catch (error) {
    channel.report(error);
  }
  return undefined;
}
