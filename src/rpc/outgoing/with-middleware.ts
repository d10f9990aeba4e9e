import { checkOptions } from '../../../adapters/options.js';
import type { Route } from '../contract/contract.js';
import { type Chain, runChain } from '../endpoint/middleware.js';
import { callRules } from '../endpoint/rules.js';
import type { Channel } from '../link/channel.js';
import type { Source } from '../streams/outbox.js';
import type { OutgoingCall } from '../types.js';
import type { Caller } from './caller.js';
import type { Invoke } from './peer.js';

/** Puts a method's outgoing middleware around `send`. */
export function withMiddleware(
  { channel }: Caller,
  route: Route,
  chain: Chain<OutgoingCall>,
  send: Invoke,
): Invoke {
  const { name: method, isNotification } = route;
  const run: Invoke = (input, { meta, signal, timeout } = {}) => {
    const call = { method, input, isNotification, meta: { ...meta }, signal, timeout };
    const last = () => {
      const options = { meta: call.meta, signal: call.signal, timeout: call.timeout };
      checkOptions(method, options, callRules);
      return send(call.input, options);
    };
    return runChain(chain, call, (replacement) => (call.input = replacement), last);
  };
  const streaming = route.outputStream?.streaming;
  if (streaming)
    return (input, options) => streaming.lazyStream(() => run(input, options) as Promise<Source>);
  return isNotification ? reportingLoss(channel, route, run) : run;
}

/** For a notification that may fail at any time, since few wait for one. */
export function reportingLoss(reporter: Pick<Channel, 'report'>, route: Route, notify: Invoke): Invoke {
  return (input, options) => {
    const sent = notify(input, options) as Promise<unknown>;
    sent.catch((error: unknown) => {
      if ((error as { code?: unknown } | null)?.code !== 'ERR_CONNECTION_CLOSED')
        reporter.report(error, route.name);
    });
    return sent;
  };
}
