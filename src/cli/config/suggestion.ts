import { endingIn, nearest } from '../../../adapters/advice/spelling.js';
import type { Given, Table } from './given.js';
import { either, mistake, quote } from './mistake.js';

/** A list longer than this is left to the manual. */
const MOST_KEYS_LISTED = 12;

/** Throws on the first key that is not `known`. `adviceFor` may know where it belongs. */
export function checkKeys(
  table: Table,
  known: readonly string[],
  adviceFor?: (key: string) => string | undefined,
): void {
  for (const [key, given] of table) {
    if (known.includes(key)) continue;
    throw mistake(given, adviceFor?.(key) ?? `there is no key ${quote(key)}. ${suggest(key, given, known)}`);
  }
}

function suggest(key: string, { value }: Given, known: readonly string[]): string {
  // `tls.cert` and `tls = { cert = ... }` are natural guesses at `tls-cert`.
  const inner = value instanceof Map ? [...value.keys()].at(0) : undefined;
  const meant = (inner === undefined ? undefined : nearest(`${key}-${inner}`, known)) ?? nearest(key, known);
  if (meant !== undefined) return `Did you mean ${meant}?`;
  const kinds = endingIn(key, known);
  if (kinds.length > 0) return `Did you mean ${either(kinds)}?`;
  return known.length > MOST_KEYS_LISTED ? 'The keys are the flags in --help' : `Expected ${either(known)}`;
}
