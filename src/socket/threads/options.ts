import type { ResourceLimits } from 'node:worker_threads';
import { aFunction, anInteger, anything, aSignal, type Rule, type Rules } from '../../../adapters/options.js';
import type { SocketError } from '../errors.js';
import { aDuration, aLimit } from '../limits/rules.js';
import { type ListenerOptions, listenerRules } from '../socket-options.js';

/** The options of `listenOnThreads`. Handlers and limits are in the module. */
export interface ThreadsOptions extends ListenerOptions {
  /** How many worker threads serve the module, from 1 to 1,024. Default: `os.availableParallelism()`. */
  threads?: number;
  /**
   * A value that is cloned for each thread, which finds it as the `workerData` of node:worker_threads.
   * Default: none.
   */
  workerData?: unknown;
  /** Each thread's limits on memory, as for `new Worker`. Default: Node's. */
  resourceLimits?: ResourceLimits;
  /** How many milliseconds a thread may take to get ready, from 1 to 2,147,483,647. Default: 60,000. */
  startTimeout?: number;
  /**
   * How many accepted connections may wait for a thread to take them, from 1 up, or `Infinity`. Any more are
   * reset. Default: 65,535.
   */
  maxWaiting?: number;
  /**
   * How many milliseconds a connection may wait for a thread before it is reset, from 1 to 2,147,483,647.
   * Default: 30,000.
   */
  waitTimeout?: number;
  /** A thread has died, or accepting failed. Without this, each is a process warning. */
  onError?: (error: SocketError) => unknown;
  /** Cancels starting, or closes the server, when it is aborted. Default: none. */
  signal?: AbortSignal;
}

const aSize: Rule = {
  expected: 'a number above 0',
  accepts: (value) => Number.isFinite(value) && (value as number) > 0,
};

const resourceRules: Rules<ResourceLimits> = {
  maxOldGenerationSizeMb: aSize,
  maxYoungGenerationSizeMb: aSize,
  codeRangeSizeMb: aSize,
  stackSizeMb: aSize,
};

export const threadsRules: Rules<ThreadsOptions> = {
  ...listenerRules,
  threads: anInteger(1, 1024),
  workerData: anything,
  resourceLimits: {
    expected: 'an object, such as { maxOldGenerationSizeMb: 512 }',
    fields: resourceRules,
    accepts: (value) => typeof value === 'object' && value !== null,
  },
  startTimeout: aDuration,
  maxWaiting: aLimit,
  waitTimeout: aDuration,
  onError: aFunction,
  signal: aSignal,
};
