import { isRecord } from '../contract/schema.js';
import {
  aborted,
  CANCELLED,
  type ErrorObject,
  fromErrorObject,
  INVALID_REQUEST,
  METHOD_NOT_FOUND,
  notJsonRpc,
  PARSE_ERROR,
  tooLarge,
} from '../errors.js';
import type { Callee } from '../incoming/callee.js';
import type { Request } from '../incoming/incoming-call.js';
import type { Caller } from '../outgoing/caller.js';
import type { Fault } from '../wire/wire.js';
import { BatchReply } from './batch-reply.js';
import type { Channel } from './channel.js';
import { isId, type Reply } from './reply.js';

type Message = Record<string, unknown>;

/** A peer that answers each of our errors with more that is invalid would otherwise never stop. */
const MAX_INVALID_IN_A_ROW = 100;

/** Sorts what a peer sends into requests, responses, control messages and what is none of those. */
export class Dispatcher {
  /** The last error that named no call. If the link closes next, it is likely to be why. */
  strayError: Error | undefined = undefined;
  readonly #channel: Channel;
  readonly #callee: Callee | undefined;
  readonly #caller: Caller;
  readonly #heldByBatches = { bytes: 0 };
  #invalidInARow = 0;

  constructor(channel: Channel, callee: Callee | undefined, caller: Caller) {
    this.#channel = channel;
    this.#callee = callee;
    this.#caller = caller;
  }

  receive(message: unknown, size: number): void {
    this.strayError = undefined;
    this.#channel.plugins?.onMessage();
    const isValid = Array.isArray(message)
      ? this.#receiveBatch(message, size)
      : this.#receiveOne(message, size, this.#channel.wire);
    if (isValid) this.#invalidInARow = 0;
    else this.#countInvalid();
  }

  /** A message that could not be decoded, or broke a limit. */
  receiveFault({ code, error, message }: Fault): void {
    const channel = this.#channel;
    const answer = code === PARSE_ERROR.code ? PARSE_ERROR : { code, message: error.message };
    channel.complain(error);
    if (Array.isArray(message)) this.#refuseBatch(message, answer, error);
    else if (isResponse(message)) this.#caller.calls.get(message.id)?.fail(error);
    else if (!isRecord(message) || message.id !== undefined)
      channel.refuse(channel.wire, idOf(message), answer);
    else if (message.method === 'rpc.item' && isRecord(message.params)) {
      // Its stream must not go on with an item missing.
      const { id, input } = message.params;
      if (input === undefined) this.#caller.calls.get(id)?.cancel(error);
      else this.#callee?.calls.get(id)?.cancel(error, answer);
    } else channel.plugins?.onLost(message.method, error);
    this.#countInvalid();
  }

  #countInvalid(): void {
    if (++this.#invalidInARow === MAX_INVALID_IN_A_ROW)
      this.#channel.wire.close(notJsonRpc(MAX_INVALID_IN_A_ROW));
  }

  /** Returns whether the message was valid. */
  #receiveOne(message: unknown, size: number, reply: Reply): boolean {
    if (isRequest(message)) {
      const { id } = message;
      if (id === undefined && this.#control(message, size)) return true;
      if (this.#callee?.receive(message, reply, size) || this.#channel.plugins?.onControl(message, reply))
        return true;
      if (id !== undefined) this.#channel.refuse(reply, id, METHOD_NOT_FOUND);
    } else if (this.#isAnswer(message)) this.#settle(message);
    else {
      this.#channel.refuse(reply, idOf(message), INVALID_REQUEST);
      return false;
    }
    return true;
  }

  #receiveBatch(messages: unknown[], size: number): boolean {
    const channel = this.#channel;
    if (messages.length === 0) return this.#receiveOne(undefined, size, channel.wire);
    if (messages.length > channel.settings.maxBatchSize) {
      // Our own batches may be of any length. But an error that answers none of our calls is costly to make.
      if (messages.every(isResponse)) {
        for (const response of messages) if (this.#caller.calls.has(response.id)) this.#settle(response);
        return true;
      }
      const error = tooLarge('The batch', 'maxBatchSize');
      channel.complain(error);
      this.#refuseBatch(messages, error, error);
      return true;
    }
    const reply = new BatchReply(channel, this.#heldByBatches);
    let isValid = false;
    for (const message of messages) {
      if (isRequest(message) ? message.id !== undefined : !this.#isAnswer(message)) reply.expect();
      isValid = this.#receiveOne(message, size, reply) || isValid;
    }
    reply.settle();
    return isValid;
  }

  /** One error refuses a whole batch. It lists the ids, so that the caller can tell which batch that was. */
  #refuseBatch(messages: unknown[], { code, message }: ErrorObject, error: Error): void {
    const ids = [];
    for (const member of messages) {
      if (isResponse(member)) this.#caller.calls.get(member.id)?.fail(error);
      else if (idOf(member) !== null) ids.push(idOf(member));
    }
    if (!messages.every(isResponse))
      this.#channel.refuse(this.#channel.wire, null, { code, message, data: { ids } });
  }

  /** A server written in JavaScript may leave out a result that is `undefined`. Its call must not wait for ever. */
  #isAnswer(message: unknown): message is Message {
    if (isResponse(message)) return true;
    return isRecord(message) && message.method === undefined && this.#caller.calls.has(message.id);
  }

  /** A response is never answered, however wrong it is, or two peers could trade errors for ever. */
  #settle(response: Message): void {
    const { id, error } = response;
    const call = this.#caller.calls.get(id);
    if (error === undefined || error === null) call?.onResult(response.result ?? null);
    else if (id !== null && id !== undefined) call?.onError(error);
    else {
      const blamed = this.#caller.blame(error);
      for (const each of blamed) each.onError(error);
      if (blamed.length === 0) this.#channel.complain((this.strayError = fromErrorObject(error)));
    }
  }

  /** Returns false if the notification is not one of the protocol's. One about a call that has ended is ignored. */
  #control({ method, params }: Request, size: number): boolean {
    if (!isRecord(params) || !isId(params.id)) return false;
    const { id, input } = params;
    const theirs = this.#callee?.calls.get(id);
    const ours = this.#caller.calls.get(id);
    switch (method) {
      // From a producer, which is the caller if the stream is an input.
      case 'rpc.item':
      case 'rpc.end':
        (input === undefined ? ours : theirs)?.streams?.receive(method, params, size);
        return true;
      // From a consumer.
      case 'rpc.credit':
      case 'rpc.stop':
        (input === undefined ? theirs : ours)?.streams?.receive(method, params, size);
        return true;
      // The second is how the Language Server Protocol, and so vscode-jsonrpc, says it.
      case 'rpc.cancel':
      case '$/cancelRequest':
        theirs?.cancel(aborted(), CANCELLED);
        return true;
      default:
        return false;
    }
  }
}

function isRequest(message: unknown): message is Request {
  if (!isRecord(message) || typeof message.method !== 'string' || message.jsonrpc !== '2.0') return false;
  const { id, params, timeout, meta } = message;
  return (
    (id === undefined || isId(id)) &&
    (params === undefined || (typeof params === 'object' && params !== null)) &&
    (timeout === undefined || (typeof timeout === 'number' && timeout >= 0 && timeout < 2 ** 31)) &&
    (meta === undefined || isRecord(meta))
  );
}

function isResponse(message: unknown): message is Message {
  return isRecord(message) && message.method === undefined && ('result' in message || 'error' in message);
}

/** The id to refuse a message under. Without a method it may be a broken response, whose id is one of ours. */
function idOf(message: unknown) {
  return isRecord(message) && message.method !== undefined && isId(message.id) ? message.id : null;
}
