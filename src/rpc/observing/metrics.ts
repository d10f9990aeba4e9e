import { aBoolean, anInteger, checkOptions, type Rules } from '../../../adapters/options.js';
import { aDuration } from '../../socket/limits/rules.js';
import type { Plugin, PluginHooks } from '../plugins/plugin.js';
import { Latencies, type Percentiles } from './latencies.js';
import { type FailureCode, untilEnd } from './outgoing.js';

/** The options of `metrics`. */
export interface MetricsOptions {
  /** Percentiles cover at least this many milliseconds, and at most twice as many. Default: 60,000. */
  window?: number;
  /** How many methods get figures of their own in each direction, up to 16,777,216. Default: 1,024. */
  maxMethods?: number;
  /** Whether to measure the calls that this side makes too. Default: true. */
  outgoing?: boolean;
}

/** The figures of one method. All but `latency` count from the start, and only rise. */
export interface MethodMetrics {
  /** `'*'` stands for the methods that do not exist, and for those past `maxMethods`. */
  readonly method: string;
  /** Whether this side answered the calls, or made them. */
  readonly direction: 'incoming' | 'outgoing';
  /** Those that have ended, however they did. */
  readonly calls: number;
  /** How many of those failed. */
  readonly failures: number;
  /** The failures by code. Past 32 codes, new ones count as `other`. */
  readonly codes: Readonly<Record<string, number>>;
  /** The sum of the calls' durations, in milliseconds. */
  readonly totalTime: number;
  /** Of recent calls, if there were any. Those refused on arrival took no time, and are left out. */
  readonly latency: Percentiles | undefined;
}

/** The plugin that `metrics` makes. */
export interface Metrics extends Plugin {
  /** A copy of the figures of each method that has been called. */
  snapshot(): MethodMetrics[];
}

/** No method can have this name. */
const OTHER_METHODS = '*';
/** A peer chooses the codes of its answers, and a handler may pass them on. */
const MAX_CODES = 32;

const metricsRules: Rules<MetricsOptions> = {
  window: aDuration,
  maxMethods: anInteger(1, 2 ** 24),
  outgoing: aBoolean,
};

/** A plugin that counts and times calls, by method. Several servers and links may share one. */
export function metrics(options: MetricsOptions = {}): Metrics {
  checkOptions('metrics', options, metricsRules);
  const { window = 60_000, maxMethods = 1024, outgoing = true } = options;
  const answered = new Tallies('incoming', window, maxMethods);
  const made = new Tallies('outgoing', window, maxMethods);
  const hooks: PluginHooks = {
    onCallEnd: ({ method = OTHER_METHODS, call, duration, code }) =>
      answered.of(method).add(call && duration, code),
    middleware: outgoing
      ? {
          outgoing({ method, signal }, next) {
            const start = performance.now();
            return untilEnd(next, signal, (code) => made.of(method).add(performance.now() - start, code));
          },
        }
      : undefined,
  };
  return { setup: () => hooks, snapshot: () => [...answered.snapshot(), ...made.snapshot()] };
}

class Tallies {
  private readonly direction: MethodMetrics['direction'];
  private readonly window: number;
  private readonly maxMethods: number;
  private readonly byMethod = new Map<string, Tally>();

  constructor(direction: MethodMetrics['direction'], window: number, maxMethods: number) {
    this.direction = direction;
    this.window = window;
    this.maxMethods = maxMethods;
  }

  of(method: string): Tally {
    return this.byMethod.get(method) ?? this.create(method);
  }

  snapshot(): MethodMetrics[] {
    return [...this.byMethod].map(([method, tally]) => ({
      method,
      direction: this.direction,
      ...tally.snapshot(),
    }));
  }

  private create(method: string): Tally {
    const { byMethod } = this;
    const named = byMethod.size - Number(byMethod.has(OTHER_METHODS));
    if (method !== OTHER_METHODS && named >= this.maxMethods) return this.of(OTHER_METHODS);
    const tally = new Tally(this.window);
    byMethod.set(method, tally);
    return tally;
  }
}

class Tally {
  private calls = 0;
  private failures = 0;
  private totalTime = 0;
  private readonly codes = new Map<FailureCode, number>();
  private readonly latencies: Latencies;

  constructor(window: number) {
    this.latencies = new Latencies(window);
  }

  add(duration: number | undefined, code: FailureCode | undefined): void {
    this.calls++;
    if (duration !== undefined) {
      this.totalTime += duration;
      this.latencies.add(duration, performance.now());
    }
    if (code === undefined) return;
    const { codes } = this;
    const key = codes.size < MAX_CODES || codes.has(code) ? code : 'other';
    this.failures++;
    codes.set(key, (codes.get(key) ?? 0) + 1);
  }

  snapshot(): Omit<MethodMetrics, 'method' | 'direction'> {
    const { calls, failures, totalTime } = this;
    const latency = this.latencies.percentiles(performance.now());
    return { calls, failures, codes: Object.fromEntries(this.codes), totalTime, latency };
  }
}
