import { type CodedError, codedError } from '../../../adapters/errors.js';

export function messageTooLarge(limit: number): CodedError {
  return codedError(
    'ERR_RPC_MESSAGE_TOO_LARGE',
    `A message is over the limit of ${limit} bytes. Send it as a stream, or raise maxMessageSize on both sides.`,
  );
}

export class TooDeep extends Error {
  readonly code = 'ERR_RPC_MESSAGE_TOO_DEEP';
  /** The message, if it was received and decoded, so that the right call can be failed. */
  declare received?: unknown;

  constructor() {
    super('A message is nested too deeply, or holds itself. Flatten it, or raise maxDepth on both sides.');
  }
}

export function cannotEncode(what: string, options?: ErrorOptions): CodedError {
  return codedError('ERR_RPC_NOT_ENCODABLE', `A message cannot be sent: ${what}.`, options);
}

export function cannotDecode(codec: string, cause: unknown): CodedError {
  // Some errors from `JSON.parse` quote the text, which may hold a secret, or a line meant to end up in a log.
  const isQuoting = cause instanceof SyntaxError && cause.message.includes('"');
  return codedError(
    'ERR_RPC_PARSE',
    `A message could not be decoded as ${codec}.`,
    isQuoting ? {} : { cause },
  );
}

export function peerTooSlow(limit: number): CodedError {
  return codedError('ERR_SEND_OVERFLOW', `The peer has left ${limit} bytes unread, so the link was closed.`);
}

/** Whether it is one of these, and not what a getter, a `toJSON` or a codec threw. */
export function isWireError(error: unknown): boolean {
  return (
    error instanceof TooDeep ||
    (error as Partial<CodedError> | null | undefined)?.code === 'ERR_RPC_NOT_ENCODABLE'
  );
}
