import { createInterface } from 'node:readline';
import { dial, memoryTransports, serve } from 'sockwright/rpc';
import { connectPeer, listenPeer } from '../../support/net-peer.js';

/** A server on loopback. `errors` has what reached its `onError`. */
export async function serving(t, api, options) {
  const errors = [];
  const server = await serve('127.0.0.1:0', api, { onError: (error) => errors.push(error), ...options });
  t.teardown(() => server.close({ grace: 0, timeout: 1000 }));
  return { server, errors, port: server.address.port };
}

export async function dialing(t, place, api, options) {
  const link = await dial(place, api, options);
  t.teardown(() => link.destroy());
  return link;
}

/** A server, and a client linked to it. */
export async function linked(t, api, serverOptions, clientOptions) {
  const served = await serving(t, api, serverOptions);
  const link = await dialing(t, served.port, api, clientOptions);
  return { ...served, link, peer: link.peer };
}

export async function linkedInMemory(t, api, serverOptions, clientOptions) {
  const [near, far] = memoryTransports();
  const server = await serve(far, api, serverOptions);
  const link = await dialing(t, near, api, clientOptions);
  return { server, link, peer: link.peer };
}

/** Lines of JSON on a socket of `node:net`. It reads nothing until it is first asked to. */
function byLines(socket) {
  let lines;
  async function line() {
    // As Latin-1, since from Node 24 readline also ends a line at U+2028, which JSON may have in a string.
    lines ??= createInterface(socket.setEncoding('latin1'))[Symbol.asyncIterator]();
    const { value } = await lines.next();
    return value && Buffer.from(value, 'latin1').toString();
  }
  const text = (message) => (typeof message === 'string' ? message : JSON.stringify(message));
  const send = (...messages) => socket.write(messages.map((message) => `${text(message)}\n`).join(''));
  const receive = async () => JSON.parse(await line());
  return { socket, line, send, receive, ask: (...messages) => (send(...messages), receive()) };
}

/** A server, and a client that knows nothing but JSON. */
export async function plainClient(t, api, options) {
  const served = await serving(t, api, options);
  return { ...served, ...byLines(await connectPeer(t, served.port)) };
}

/** A client, and a server that knows nothing but JSON. */
export async function plainServer(t, api, options) {
  const { port, accepted } = await listenPeer(t);
  const link = await dialing(t, port, api, options);
  return { link, peer: link.peer, ...byLines(await accepted) };
}

export const request = (id, method, params, more) => ({ jsonrpc: '2.0', id, method, params, ...more });
export const notification = (method, params) => ({ jsonrpc: '2.0', method, params });
export const result = (id, value) => ({ jsonrpc: '2.0', id, result: value });
export const failure = (id, code, message) => ({ jsonrpc: '2.0', id, error: { code, message } });

/** Resolves to the signal's reason. */
export function abortOf(signal) {
  return new Promise((resolve) => {
    if (signal.aborted) resolve(signal.reason);
    signal.addEventListener('abort', () => resolve(signal.reason));
  });
}

/** A Standard Schema that passes whatever `check` does not throw on, once `check` has resolved. */
export function asyncSchema(check) {
  return { '~standard': { version: 1, validate: async (value) => (await check(value), { value }) } };
}
