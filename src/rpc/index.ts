import type { Contract } from './contract/contract.js';
import { nodeRuntime } from './transports/node-runtime.js';
import { createResponder, type Responder, type ResponderOptions } from './transports/responder.js';

export * from './portable.js';
export { publisher } from './events/node-publisher.js';
export type { Responder } from './transports/responder.js';
export { dial, type DialOptions } from './transports/dial.js';
export { httpHandler } from './transports/node-exchange.js';
export { serve, type ServeOptions } from './transports/serve.js';
export type { RpcServer, RpcStats } from './transports/server.js';
export { stdioTransport } from './transports/stdio.js';

/** Makes a function that answers one JSON-RPC message, which your own code has received: an HTTP body, say. */
export function responder<Api extends Contract, Sender = undefined, Session = undefined, Scope = undefined>(
  contract: Api,
  options: ResponderOptions<NoInfer<Api>, Sender, Session, Scope>,
): Responder<Sender> {
  return createResponder(nodeRuntime, contract, options);
}
