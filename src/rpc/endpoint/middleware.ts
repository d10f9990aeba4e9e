import { show } from '../../../adapters/errors.js';
import { invalidOption } from '../../../adapters/options.js';
import type { Route } from '../contract/contract.js';
import type { Middleware } from '../types.js';
import type { MiddlewareTable } from './options.js';

export type Chain<Context> = readonly Middleware<Context>[];

const byName = <Context>(table: MiddlewareTable<string, Context>) =>
  new Map(
    Object.entries(Array.isArray(table) ? { '*': table } : table) as [string, Chain<Context> | undefined][],
  );

/** The names under which a table may have middleware for a route, the widest first. */
const namesOf = ({ path }: Route) => ['*', ...path.map((_, index) => path.slice(0, index + 1).join('.'))];

/** The middleware of each route, the widest first. `outermost` goes before the table's. */
export function chainsOf<Context>(
  routes: readonly Route[],
  table: MiddlewareTable<string, Context> = {},
  outermost: Chain<Context> = [],
): Chain<Context>[] {
  const chains = byName(table);
  return routes.map((route) => [...outermost, ...namesOf(route).flatMap((name) => chains.get(name) ?? [])]);
}

/** A misspelt name would leave a method without its guard. */
export function checkNames<Context>(
  caller: string,
  routes: readonly Route[],
  table: MiddlewareTable<string, Context> = {},
): void {
  const known = new Set(['*', ...routes.flatMap(namesOf)]);
  for (const name of byName(table).keys())
    if (!known.has(name)) throw invalidOption(caller, `middleware names ${show(name)}, which is not there`);
}

export function runChain<Context extends { readonly input: unknown }>(
  chain: Chain<Context>,
  call: Context,
  setInput: (input: unknown) => void,
  last: () => unknown,
): Promise<unknown> {
  const step = async (index: number, input: unknown): Promise<unknown> => {
    setInput(input);
    if (index === chain.length) return await last();
    // The default is this step's own input, so that a retry does not inherit what a later step put in.
    return await chain[index](call, (replacement = input) => step(index + 1, replacement));
  };
  return step(0, call.input);
}
