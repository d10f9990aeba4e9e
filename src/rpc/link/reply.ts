import { type ErrorObject, toErrorObject } from '../errors.js';

/** What JSON-RPC allows. An integer too large for a number is a bigint. */
export type Id = string | number | bigint | null;

export function isId(id: unknown): id is Id {
  return typeof id === 'number' || typeof id === 'string' || id === null || typeof id === 'bigint';
}

export interface Response {
  readonly jsonrpc: '2.0';
  readonly id: Id;
  readonly result?: unknown;
  readonly error?: ErrorObject;
}

/** Where a response goes: to the wire, or into a batch. It throws, and takes nothing, if that cannot be sent. */
export interface Reply {
  send(response: Response): unknown;
}

export function failure(id: Id, error: ErrorObject): Response {
  return { jsonrpc: '2.0', id, error: toErrorObject(error) };
}
