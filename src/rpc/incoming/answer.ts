import type { Route } from '../contract/contract.js';
import { CLOSING, INTERNAL_ERROR, isForCaller, type RpcError, tooLarge } from '../errors.js';
import type { Channel } from '../link/channel.js';
import { failure, type Id, type Reply, type Response } from '../link/reply.js';
import type { EndCall } from '../plugins/observer.js';
import { cannotEncode } from '../wire/errors.js';
import { internalError } from './failures.js';

/** A call, as far as its answer is concerned. */
export interface Answerable {
  readonly route: Route;
  readonly id: Id | undefined;
  readonly reply: Reply;
  readonly hasStarted: boolean;
  readonly onEnd: EndCall | undefined;
}

/** The rest of the send buffer is kept for errors. */
const SHARE_FOR_RESULTS = 63 / 64;

/** Tells the caller, `onError` and the plugins how a call ended, each as much as it should know. */
export function answer(channel: Channel, call: Answerable, ok: boolean, value: unknown): void {
  try {
    if (ok || mayBeTold(call, value)) {
      tell(channel, call, ok ? undefined : (value as RpcError), value);
      return;
    }
  } catch (unsendable) {
    value = unsendable;
  }
  hide(channel, call, value);
}

/** The code of a closing link says that the call did not run, and a client would send it again. */
function mayBeTold({ hasStarted }: Answerable, error: unknown): boolean {
  return isForCaller(error) && !(hasStarted && error.code === CLOSING.code);
}

function tell(channel: Channel, call: Answerable, error: RpcError | undefined, result: unknown): void {
  const { id, route } = call;
  if (id !== undefined) {
    const response = error ? failure(id, error) : success(id, route, result);
    const overflow = error ? undefined : overflowOf(channel, response);
    call.reply.send(overflow ? failure(id, (error = overflow)) : response);
  } else if (error) channel.complain(error, route.name);
  call.onEnd?.(error?.code, error);
}

function hide(channel: Channel, { id, route, reply, onEnd }: Answerable, error: unknown): void {
  channel.report(error, route.name);
  if (id !== undefined) channel.refuse(reply, id, internalError(error, channel.settings.exposeErrors));
  onEnd?.(INTERNAL_ERROR.code, error);
}

export function success(id: Id, route: Route, result: unknown): Response {
  // A codec would leave these out, and a response must have a result.
  if (typeof result === 'function' || typeof result === 'symbol')
    throw cannotEncode(`the result is a ${typeof result}`);
  return { jsonrpc: '2.0', id, result: route.isNotification ? null : (result ?? null) };
}

/** A result that would fill the send buffer gives way to an error, or it would take every other call with it. */
function overflowOf(channel: Channel, response: Response): RpcError | undefined {
  if (channel.fullness(0) < 1 / 2) return undefined;
  if (channel.fullness(channel.wire.encode(response).length) <= SHARE_FOR_RESULTS) return undefined;
  const error = tooLarge('What waits to be sent', 'maxBufferedBytes');
  channel.complain(error);
  return error;
}
