// A client that wants a codec or compression says so in its first message, and sends nothing more until it has
// the answer. That answer is the last message in plain JSON.
//
//     {"jsonrpc":"2.0","id":"rpc.hello","method":"rpc.hello","params":{"codecs":["msgpack"],"compression":["br"]}}
//     {"jsonrpc":"2.0","id":"rpc.hello","result":{"codec":"msgpack","compression":"br"}}
import { type CodedError, codedError } from '../../../adapters/errors.js';

export const HELLO = 'rpc.hello';
export const BROTLI = 'br';

/** The code with which a server that requires compression turns away a client without it. */
export const COMPRESSION_REQUIRED = -32006;

export function negotiationFailed(why: string, cause?: Error): CodedError {
  return codedError(
    'ERR_RPC_NEGOTIATION',
    `The codec and compression were not agreed: ${why}.`,
    cause && { cause },
  );
}
