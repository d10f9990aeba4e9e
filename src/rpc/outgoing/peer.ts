import { checkOptions } from '../../../adapters/options.js';
import type { Route } from '../contract/contract.js';
import type { CallOptions } from '../contract/method.js';
import { callRules, notifyRules } from '../endpoint/rules.js';
import type { Batch, Caller } from './caller.js';

/** One of the other side's methods, with its middleware. */
export interface PeerMethod {
  readonly route: Route;
  readonly wrap?: (caller: Caller, send: Invoke) => Invoke;
}

export type Invoke = (input?: unknown, options?: CallOptions) => unknown;

/** Makes the object whose functions call the other side. */
export function createPeer(caller: Caller, methods: readonly PeerMethod[], batch?: Batch): object {
  return peerOf(methods, ({ route, wrap }) => {
    const send = senderOf(caller, route, batch);
    return wrap?.(caller, send) ?? send;
  });
}

/** Groups the methods' functions as the contract does, and has each check its options. */
export function peerOf(methods: readonly PeerMethod[], invokerOf: (method: PeerMethod) => Invoke): object {
  const peer: Record<string, unknown> = {};
  for (const method of methods) {
    const { route } = method;
    let group = peer;
    for (const name of route.path.slice(0, -1)) group = (group[name] ??= {}) as Record<string, unknown>;
    const invoke = invokerOf(method);
    const rules = route.isNotification ? notifyRules : callRules;
    group[route.path[route.path.length - 1]] = (input?: unknown, options?: CallOptions) => {
      if (options !== undefined) checkOptions(route.name, options, rules);
      return invoke(input, options);
    };
  }
  return peer;
}

function senderOf(caller: Caller, route: Route, batch: Batch | undefined): Invoke {
  if (route.isNotification) return (input, options) => caller.notify(route, input, options, batch);
  const streaming = route.outputStream?.streaming;
  if (streaming) return (input, options) => streaming.receiveStream(caller, route, input, options);
  return (input, options) => caller.call(route, input, options, batch);
}
