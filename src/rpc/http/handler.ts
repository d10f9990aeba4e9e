import { checkOptions } from '../../../adapters/options.js';
import type { Contract } from '../contract/contract.js';
import { type LinkOptions, linkRules } from '../endpoint/options.js';
import { PluggedEndpoint } from '../endpoint/plugged-endpoint.js';
import { type MessageLimits, messageRules } from '../wire/options.js';
import { type Runtime, webRuntime } from '../wire/runtime.js';
import { answerer, httpRules } from './answerer.js';
import type { Exchange } from './exchange.js';
import { FetchExchange } from './fetch-exchange.js';
import type { HttpOptions } from './screening.js';

/** The options of `httpHandler` and `fetchHandler`. */
export type HttpHandlerOptions<
  Api extends Contract = Contract,
  Session = undefined,
  Scope = undefined,
> = LinkOptions<Api, 'server', Session, Scope> & MessageLimits & HttpOptions;

/** For requests that another server has received. `caller` is the function to name in errors. */
export function createHandler(
  caller: string,
  contract: Contract,
  options: MessageLimits & HttpOptions,
  runtime: Runtime,
): (exchange: Exchange) => void {
  checkOptions(caller, options, { ...linkRules, ...messageRules, ...httpRules });
  const endpoint = new PluggedEndpoint(caller, 'server', contract, options);
  const answer = answerer(contract, options, runtime, (wire) => endpoint.open(wire));
  return (exchange) =>
    void answer(exchange).catch((error: unknown) => {
      endpoint.report(error);
      exchange.destroy();
    });
}

/** Makes a function from a `Request` to a `Response` that answers calls over HTTP POST. It needs nothing of Node's. */
export function fetchHandler<Api extends Contract, Session = undefined, Scope = undefined>(
  contract: Api,
  options: HttpHandlerOptions<NoInfer<Api>, Session, Scope>,
): (request: Request) => Promise<Response> {
  const answer = createHandler('fetchHandler', contract, options, webRuntime);
  return (request) => new Promise((resolve) => answer(new FetchExchange(request, resolve)));
}
