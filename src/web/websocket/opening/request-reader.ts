import { createServer, type IncomingMessage } from 'node:http';
import { type Handshake, PROBE } from '../../../socket/opening/handshake.js';
import { upgradeRefused } from '../errors.js';
import { DEFAULT_MAX_HEADER_SIZE } from './headers.js';
import { ParserFeed } from './parser-feed.js';

/** Gives the request for an upgrade, or throws the refusal. */
export type ReadRequest = (handshake: Handshake) => Promise<IncomingMessage>;

export function notAnUpgrade(): Error {
  const message = 'The request did not ask for a WebSocket, and this server serves nothing else.';
  return upgradeRefused('ERR_WS_BAD_REQUEST', 426, message, { upgrade: 'websocket' });
}

/** Reads requests with the parser of a node:http server that never listens. */
export function requestReader(maxHeaderSize = DEFAULT_MAX_HEADER_SIZE): ReadRequest {
  const server = createServer({ maxHeaderSize, insecureHTTPParser: false, requireHostHeader: false });
  const feedOf = (socket: unknown): ParserFeed => socket as ParserFeed;
  for (const event of ['request', 'connect', 'checkContinue', 'checkExpectation'])
    server.on(event, (request: IncomingMessage) => feedOf(request.socket).onOther(request));
  // While a body is still to come, Node 26 gives a stream of its own in place of the socket.
  server.on('upgrade', (request, _stream, behind) => feedOf(request.socket).onUpgrade(request, behind));
  server.on('clientError', (error, socket) => feedOf(socket).onInvalid(error));

  return async (handshake) => {
    const feed = new ParserFeed(handshake, false);
    server.emit('connection', feed);
    const parsed = await feed.parse(maxHeaderSize);
    if ('message' in parsed) {
      if (parsed.isUpgrade) return parsed.message;
      throw notAnUpgrade();
    }
    if (parsed.problem === 'silent') throw PROBE;
    if (parsed.problem === 'too large')
      throw upgradeRefused(
        'ERR_WS_BAD_REQUEST',
        431,
        `The request had over ${maxHeaderSize} bytes of headers. To take it, raise maxHeaderSize.`,
      );
    throw upgradeRefused(
      'ERR_WS_BAD_REQUEST',
      400,
      'The peer did not send a whole HTTP request. Check that both sides use ws://, or both wss://.',
    );
  };
}
