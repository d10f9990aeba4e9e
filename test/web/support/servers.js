import { EventEmitter, on } from 'node:events';
import { HttpAgent, listenHttp, readBody } from 'sockwright/web';
import { connectPeer, readText, write } from '../../support/net-peer.js';

/** A server that lasts as long as the test. `errors` has what reached `onError`. */
export async function serve(t, listener, options = {}, address = 0) {
  const errors = [];
  const server = await listenHttp(address, listener, { onError: (error) => errors.push(error), ...options });
  t.teardown(() => server.close({ timeout: 0 }));
  const { port } = server.address;
  return { server, port, errors, url: `http${options.tls ? 's' : ''}://127.0.0.1:${port}` };
}

/** A server whose requests the test answers: `const [req, res] = await next()`. */
export async function serveByHand(t, options) {
  const requests = new EventEmitter();
  const queue = on(requests, 'request');
  const served = await serve(t, (req, res) => void requests.emit('request', req, res), options);
  return { ...served, next: async () => (await queue.next()).value };
}

export function agentFor(t, options) {
  const agent = new HttpAgent(options);
  t.teardown(() => agent.close());
  return agent;
}

export const sayPath = (req, res) => res.end(req.url);
export const echo = async (req, res) => res.end(await readBody(req));

export const head = (line, ...headers) => [`${line} HTTP/1.1`, 'Host: test', ...headers, '', ''].join('\r\n');
export const get = (path, ...headers) => head(`GET ${path}`, ...headers);
export const post = (...headers) => head('POST /', ...headers);
export const CLOSE = 'Connection: close';

/** A new connection, on which this has been sent. */
export async function send(t, port, text) {
  const peer = await connectPeer(t, port);
  await write(peer, text);
  return peer;
}

/** The status and body of each response up to EOF, as in `'200 hello'`. */
export async function answers(peer) {
  const responses = (await readText(peer)).split('HTTP/1.1 ').slice(1);
  peer.end();
  return responses.map((text) => `${text.slice(0, 3)} ${text.slice(text.indexOf('\r\n\r\n') + 4)}`.trim());
}
