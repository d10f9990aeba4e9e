// The counts behind --stats and --metrics, in a form that adds up over forwarders and threads.
import type { ForwarderStats } from '../../forward/stats.js';
import { sumByCode } from '../../socket/tally.js';
import { errorsAfterExit } from '../../socket/threads/sums.js';

export interface TargetFigures {
  /** Undefined if no running rule has this target any more. */
  readonly healthy: boolean | undefined;
  readonly connections: number;
  readonly opened: number;
  readonly failed: number;
}

export interface RuleFigures {
  readonly connections: number;
  readonly opened: number;
  readonly bytesFromClients: number;
  readonly bytesFromTargets: number;
  readonly refused: Readonly<Record<string, number>>;
  readonly errors: Readonly<Record<string, number>>;
  /** Datagrams, by the reason. */
  readonly dropped: Readonly<Record<string, number>>;
  readonly targets: ReadonlyMap<string, TargetFigures>;
}

/** By the rule's name. */
export type Figures = ReadonlyMap<string, RuleFigures>;

export const NO_FIGURES: RuleFigures = {
  connections: 0,
  opened: 0,
  bytesFromClients: 0,
  bytesFromTargets: 0,
  refused: {},
  errors: {},
  dropped: {},
  targets: new Map(),
};

export function figuresOf(stats: ForwarderStats): RuleFigures {
  const targets = new Map(stats.targets.map((each) => [each.target, each]));
  return { ...stats, dropped: { ...stats.dropped }, targets };
}

export function sumRules(one: RuleFigures, other: RuleFigures): RuleFigures {
  return {
    connections: one.connections + other.connections,
    opened: one.opened + other.opened,
    bytesFromClients: one.bytesFromClients + other.bytesFromClients,
    bytesFromTargets: one.bytesFromTargets + other.bytesFromTargets,
    refused: sumByCode(one.refused, other.refused),
    errors: sumByCode(one.errors, other.errors),
    dropped: sumByCode(one.dropped, other.dropped),
    targets: merge(one.targets, other.targets, sumTargets),
  };
}

export function sumFigures(one: Figures, other: Figures): Figures {
  return merge(one, other, sumRules);
}

/** Those of a forwarder that takes no new clients, and so has no say in its targets' health. */
export function retired(figures: RuleFigures): RuleFigures {
  return { ...figures, targets: mapValues(figures.targets, (target) => ({ ...target, healthy: undefined })) };
}

/** Those of a thread that has exited, and taken its connections with it. */
export function afterExit(figures: Figures): Figures {
  return mapValues(figures, (rule) => ({
    ...rule,
    connections: 0,
    errors: errorsAfterExit(rule),
    targets: mapValues(rule.targets, (target) => ({ ...target, healthy: undefined, connections: 0 })),
  }));
}

export function total(counts: Readonly<Record<string, number>>): number {
  return Object.values(counts).reduce((sum, count) => sum + count, 0);
}

/** A target is healthy if no thread finds it down. */
function sumTargets(one: TargetFigures, other: TargetFigures): TargetFigures {
  return {
    healthy: one.healthy === false ? false : (other.healthy ?? one.healthy),
    connections: one.connections + other.connections,
    opened: one.opened + other.opened,
    failed: one.failed + other.failed,
  };
}

function merge<Value>(
  one: ReadonlyMap<string, Value>,
  other: ReadonlyMap<string, Value>,
  sum: (one: Value, other: Value) => Value,
): Map<string, Value> {
  const merged = new Map(one);
  for (const [key, value] of other) {
    const known = merged.get(key);
    merged.set(key, known === undefined ? value : sum(known, value));
  }
  return merged;
}

function mapValues<Value>(
  map: ReadonlyMap<string, Value>,
  change: (value: Value) => Value,
): Map<string, Value> {
  return new Map([...map].map(([key, value]) => [key, change(value)]));
}
