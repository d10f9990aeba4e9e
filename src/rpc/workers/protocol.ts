import type { Rule } from '../../../adapters/options.js';
import { isRecord } from '../contract/schema.js';
import { invalidParams } from '../errors.js';

export const REGISTER = 'rpc.register';
export const UNREGISTER = 'rpc.unregister';
/** Any answer shows that a worker is alive, so one that has never heard of this passes too. */
export const PROBE = 'rpc.probe';

const MAX_LENGTH = 256;

export const aWorkerId: Rule = {
  expected: `a string of 1 to ${MAX_LENGTH} characters`,
  accepts: (value) => typeof value === 'string' && value.length > 0 && value.length <= MAX_LENGTH,
};

/** The `params` of `rpc.register`. */
export interface Claim {
  readonly id: string;
  /** A secret that is the same on all the links of one worker, and tells it from a rival with its id. */
  readonly key?: string;
}

export function parseClaim(params: unknown): Claim {
  const { id, key } = isRecord(params) ? params : ({} as Record<string, unknown>);
  const fault = (name: string) =>
    invalidParams([{ message: `Expected ${aWorkerId.expected}`, path: [name] }]);
  if (!aWorkerId.accepts(id)) throw fault('id');
  if (key !== undefined && !aWorkerId.accepts(key)) throw fault('key');
  return { id, key } as Claim;
}
