// What `sockwright/rpc` is in a browser, or wherever else Node's modules are not.
export * from './portable.js';
export { publisher } from './events/publisher.js';
export { dial, type DialOptions } from './transports/browser-dial.js';
