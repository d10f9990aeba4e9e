import { type CodedError, codedError, show, usageError } from '../../adapters/errors.js';
import { type Issue, isRecord } from './contract/schema.js';

/** An error that is meant for the caller. Thrown by a handler, its code, message and data cross intact. */
export class RpcError<Data = unknown> extends Error {
  override name = 'RpcError';
  /** An integer. JSON-RPC keeps -32768 to -32000 for itself. */
  readonly code: number;
  readonly data: Data | undefined;

  constructor(code: number, message: string, data?: Data) {
    super(message);
    if (!Number.isInteger(code))
      throw usageError('ERR_INVALID_OPTION', `RpcError: code must be an integer, not ${show(code)}.`);
    this.code = code;
    this.data = data;
  }
}

/** The `error` of a response. */
export interface ErrorObject {
  readonly code: number;
  readonly message: string;
  readonly data?: unknown;
}

export const PARSE_ERROR = { code: -32700, message: 'Parse error' };
export const INVALID_REQUEST = { code: -32600, message: 'Invalid Request' };
export const METHOD_NOT_FOUND = { code: -32601, message: 'Method not found' };
export const INTERNAL_ERROR = { code: -32603, message: 'Internal error' };
export const TIMED_OUT = { code: -32001, message: 'Timed out' };
export const CLOSING = { code: -32003, message: 'The link is closing' };
export const CANCELLED = { code: -32800, message: 'Cancelled' };
/** Its message names the limit. */
export const TOO_LARGE = -32004;

export function tooLarge(what: string, limit: string): RpcError {
  return new RpcError(TOO_LARGE, `${what} is over ${limit}`);
}

export function creditIgnored(): RpcError {
  return new RpcError(-32005, 'A stream was sent without credit');
}

/** What one service told another may not be fit for that one's callers, so these do not cross again. */
const received = new WeakSet<RpcError>();

export function isForCaller(error: unknown): error is RpcError {
  return error instanceof RpcError && !received.has(error);
}

export function keepFromCaller(error: RpcError): RpcError {
  received.add(error);
  return error;
}

export function fromErrorObject(error: unknown): RpcError {
  const { code, message, data } = isRecord(error) ? error : ({} as Record<string, unknown>);
  return keepFromCaller(
    typeof code === 'number' && Number.isInteger(code)
      ? new RpcError(code, typeof message === 'string' ? message : '', data)
      : new RpcError(INTERNAL_ERROR.code, 'The peer sent a malformed error', error),
  );
}

export function toErrorObject({ code, message, data }: ErrorObject): ErrorObject {
  return data === undefined ? { code, message } : { code, message, data };
}

const MAX_ISSUES = 16;
const MAX_ISSUE_LENGTH = 256;

/** A schema's issues may hold the input and much else, so only this much of them is passed on. */
function outline(issues: readonly Issue[], root: readonly PropertyKey[]) {
  return issues.slice(0, MAX_ISSUES).map(({ message, path = [] }) => ({
    path: [...root, ...path].map((step) => {
      const key = typeof step === 'object' ? step.key : step;
      if (typeof key === 'number') return key;
      return typeof key === 'string' ? key.slice(0, MAX_ISSUE_LENGTH) : show(key);
    }),
    message: message.slice(0, MAX_ISSUE_LENGTH),
  }));
}

export function invalidParams(issues: readonly Issue[], root: readonly PropertyKey[] = []): RpcError {
  return new RpcError(-32602, 'Invalid params', { issues: outline(issues, root) });
}

export function invalidResult(method: string, issues: readonly Issue[]): CodedError {
  const message = `The result of ${method} does not fit the contract. Its issues say where.`;
  return Object.assign(codedError('ERR_RPC_INVALID_RESULT', message), { issues: outline(issues, []) });
}

export function invalidCall(method: string, problem: string): CodedError {
  return usageError('ERR_RPC_INVALID_CALL', `${method}: ${problem}.`);
}

export function timedOut(method: string, timeout: number): CodedError {
  const error = codedError(
    'ERR_RPC_TIMEOUT',
    `${method} did not finish within its timeout of ${timeout} ms.`,
  );
  return Object.assign(error, { name: 'TimeoutError' });
}

export function aborted(cause?: unknown): CodedError {
  return Object.assign(codedError('ABORT_ERR', 'The call was cancelled.', { cause }), { name: 'AbortError' });
}

export function linkClosed(cause?: Error): CodedError {
  return codedError('ERR_CONNECTION_CLOSED', 'The link is closing or closed.', cause && { cause });
}

export function notSent(method: string): CodedError {
  return codedError('ERR_SEND_OVERFLOW', `${method} was not sent, as half of maxBufferedBytes is waiting.`);
}

export function closeTimedOut(timeout: number): CodedError {
  return codedError('ERR_SHUTDOWN_TIMEOUT', `The link was still open ${timeout} ms after close().`);
}

export function notJsonRpc(count: number): CodedError {
  return codedError(
    'ERR_RPC_PROTOCOL',
    `The peer sent ${count} messages in a row that are not JSON-RPC 2.0.`,
  );
}

export function asError(thrown: unknown): Error {
  if (thrown instanceof Error) return thrown;
  return codedError('ERR_HANDLER_FAILED', `A handler threw ${show(thrown)}.`, { cause: thrown });
}
