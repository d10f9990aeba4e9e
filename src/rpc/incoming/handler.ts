import { show } from '../../../adapters/errors.js';
import { invalidOption } from '../../../adapters/options.js';
import type { Route } from '../contract/contract.js';
import { after } from '../contract/schema.js';
import { type Chain, runChain } from '../endpoint/middleware.js';
import type { Settings } from '../endpoint/settings.js';
import type { Call } from '../types.js';
import type { CallState } from './call-context.js';

type Run = (call: CallState & { readonly reason: Error | undefined }, context: Call) => unknown;

/** A user's function, inside whichever of scope and middleware it has. */
export interface Handler {
  readonly route: Route;
  readonly run: Run;
}

/** `chains` has the middleware of each route. With `needsAll`, it throws if a method has no handler. Otherwise the method is left out. */
export function handlersOf(
  caller: string,
  routes: readonly Route[],
  settings: Settings,
  needsAll: boolean,
  chains: readonly Chain<Call>[],
): Map<string, Handler> {
  const handlers = new Map<string, Handler>();
  for (const [index, route] of routes.entries()) {
    let owner: unknown;
    let found: unknown = settings.handlers;
    for (const name of route.path)
      [owner, found] = [found, (found as Record<string, unknown> | undefined)?.[name]];
    found = route.answer ?? found;
    if (found === undefined && !needsAll) continue;
    if (typeof found !== 'function')
      throw invalidOption(caller, `handlers.${route.name} must be a function, not ${show(found)}`);
    // A group may be an instance of a class.
    const answer = found.bind(owner) as (input: unknown, call: Call) => unknown;
    const run: Run = (call, context) => answer(call.input, context);
    handlers.set(route.name, { route, run: withScope(settings, withMiddleware(chains[index], run)) });
  }
  return handlers;
}

/** A call may be cancelled while something before its handler is waited for. */
function unlessCancelled(run: Run): Run {
  return (call, context) => {
    if (call.reason) throw call.reason;
    return run(call, context);
  };
}

function withMiddleware(chain: Chain<Call>, run: Run): Run {
  if (chain.length === 0) return run;
  const inner = unlessCancelled(run);
  return (call, context) =>
    runChain(
      chain,
      context,
      (input) => (call.input = input),
      () => inner(call, context),
    );
}

function withScope({ createScope, disposeScope }: Settings, run: Run): Run {
  if (!createScope && !disposeScope) return run;
  const inner = unlessCancelled(run);
  return (call, context) =>
    after(createScope?.(context), (scope) => {
      call.scope = scope;
      if (disposeScope) call.defer((outcome) => disposeScope(scope, outcome));
      return inner(call, context);
    });
}
