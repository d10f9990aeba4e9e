import { codedError } from '../../../adapters/errors.js';
import { Deferred } from '../../socket/deferred.js';
import { unpackError } from '../../socket/threads/cloning.js';
import { within } from '../within.js';
import type { Verdict } from './dialect.js';

/** Enough for a thread's lookups, or for a dead one to be replaced. The new one answers in its place. */
const ANSWER_MS = 15_000;

/** Gathers the threads' verdicts on one edition of a rule. */
export class Vote {
  readonly edition: number;
  private readonly awaited: Set<number>;
  private readonly complete = new Deferred<undefined>();
  private objection: Error | undefined = undefined;

  constructor(edition: number, threads: number) {
    this.edition = edition;
    this.awaited = new Set(Array(threads).keys());
  }

  cast({ index, error }: Verdict): void {
    this.awaited.delete(index);
    this.objection ??= error && unpackError(error);
    if (this.awaited.size === 0) this.complete.resolve(undefined);
  }

  /** Rejects unless every thread has taken it up. */
  async outcome(): Promise<void> {
    await within(ANSWER_MS, this.complete.promise);
    if (this.objection !== undefined) throw this.objection;
    const silent = [...this.awaited].at(0);
    if (silent !== undefined)
      throw codedError(
        'ETIMEDOUT',
        `Thread ${silent + 1} did not take up the rule in ${ANSWER_MS / 1000} s.`,
      );
  }
}
