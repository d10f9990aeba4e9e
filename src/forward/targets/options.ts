import { aDelay, aFunction, anInteger, oneOf, type Rules } from '../../../adapters/options.js';
import type { SocketError } from '../../socket/errors.js';
import { aDuration } from '../../socket/limits/rules.js';

export const BALANCES = ['round-robin', 'least-connections', 'source-hash', 'failover'] as const;

/** How a connection's target is chosen among several. */
export type Balance = (typeof BALANCES)[number];

/** A check connects to a target as a client's connection would, and closes at once. */
export interface HealthCheckOptions {
  /**
   * How many milliseconds lie between the end of one check and the next, from 1 to 2,147,483,647. Default: 2,000.
   */
  interval?: number;
  /** How many milliseconds one check may take, from 1 to 2,147,483,647. Default: 2,000. */
  timeout?: number;
  /** How many checks, from 1 to 1,000, must pass in a row for a target to be up again. Default: 2. */
  rise?: number;
  /** How many checks, from 1 to 1,000, must fail in a row for a target to be down. Default: 3. */
  fall?: number;
}

/** How a rule finds and chooses its targets. */
export interface PoolOptions {
  /**
   * How a connection's target is chosen among those that are up: `'round-robin'`, `'least-connections'`,
   * `'source-hash'` or `'failover'`. Default: `'round-robin'`, or `'failover'` for the addresses that a function
   * returns.
   */
  balance?: Balance;
  /**
   * Connects to each target at intervals, to learn whether it is up. It needs a list of targets, none of them UDP.
   * Default: false.
   */
  healthCheck?: boolean | HealthCheckOptions;
  /**
   * For how many milliseconds, from 0 to 2,147,483,647, a target is passed over after a connect to it has failed.
   * With `healthCheck`, it is until the checks pass. With 0, a failed connect marks nothing. Default: 10,000.
   */
  cooldown?: number;
  /**
   * For how many milliseconds, from 0 to 2,147,483,647, a name's addresses are used before it is resolved again.
   * Default: 10,000.
   */
  lookupTtl?: number;
  /** Called when a target goes down, for the reason in `error`, or comes up again. */
  onHealth?: (target: string, healthy: boolean, error: SocketError | undefined) => unknown;
}

const aCount = anInteger(1, 1000);

const healthCheckRules: Rules<HealthCheckOptions> = {
  interval: aDuration,
  timeout: aDuration,
  rise: aCount,
  fall: aCount,
};

export const poolRules: Rules<PoolOptions> = {
  balance: oneOf(BALANCES),
  healthCheck: {
    expected: 'true, false, or an object with any of interval, timeout, rise and fall',
    fields: healthCheckRules,
    accepts: (value) => typeof value === 'boolean' || (typeof value === 'object' && value !== null),
  },
  cooldown: aDelay,
  lookupTtl: aDelay,
  onHealth: aFunction,
};
