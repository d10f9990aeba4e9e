// The exports that are the same in Node and in a browser.
export { restricted, type Unrestricted, unrestricted } from './auth/access.js';
export { type Authentication, authentication, type AuthenticationOptions } from './auth/authentication.js';
export type { Credentials, Identity } from './auth/identity.js';
export { type Contract, contract } from './contract/contract.js';
export { type Access, call, type CallOptions, notify } from './contract/method.js';
export { unchecked } from './contract/schema.js';
export { discoverable, type DiscoveryOptions } from './discovery/discoverable.js';
export { RpcError } from './errors.js';
export type { Broker, BrokerReceiver } from './events/broker.js';
export type { Audience, Publisher, PublisherOptions } from './events/publisher.js';
export { type Subscriber, subscriber, type SubscriberOptions } from './events/subscriber.js';
export type { SubscribeOptions, Subscription } from './events/subscription.js';
export { fetchHandler, type HttpHandlerOptions } from './http/handler.js';
export { type Logger, logging, type LoggingOptions } from './observing/logging.js';
export { type MethodMetrics, type Metrics, metrics, type MetricsOptions } from './observing/metrics.js';
export { tracing } from './observing/tracing.js';
export type { EndedCall, Plugin, PluginHooks, PluginHost, PluginLink } from './plugins/plugin.js';
export type { HeartbeatOptions } from './pool/heartbeat-options.js';
export type { BreakerOptions, PoolOptions, ReconnectOptions, Resolver } from './pool/options.js';
export { byteStream, stream } from './streams/stream.js';
export { memoryTransports } from './transports/memory.js';
export { portTransport } from './transports/port.js';
export type { Call, Handlers, Link, Middleware, Outcome, OutgoingCall, Peer, ServerStatus } from './types.js';
export type { Codec } from './wire/codec.js';
export { SharedNotification } from './wire/shared-notification.js';
export type { LinkRequest, Transport, TransportListener, TransportReceiver } from './wire/transport.js';
export { workerRegistry } from './workers/registry.js';
export type {
  RegisteredWorker,
  WorkerOutcomes,
  WorkerRegistry,
  WorkerRegistryOptions,
} from './workers/types.js';
export { worker, type WorkerOptions } from './workers/worker.js';
