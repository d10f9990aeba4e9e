// What `sockwright/rpc` is in Node.
export * from './portable.js';
export { publisher } from './events/node-publisher.js';
export { dial, type DialOptions } from './transports/dial.js';
export { httpHandler } from './transports/node-exchange.js';
export { type Responder, responder } from './transports/responder.js';
export { serve, type ServeOptions } from './transports/serve.js';
export type { RpcServer, RpcStats } from './transports/server.js';
export { stdioTransport } from './transports/stdio.js';
