// What is particular to WebSocket and HTTP. What they share with other transports is in the conformance suite.
import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { pipeline } from 'node:stream';
import test from 'ava';
import express from 'express';
import jayson from 'jayson';
import { call, contract, dial, fetchHandler, httpHandler, RpcError, serve } from 'sockwright/rpc';
import { WebSocket } from 'ws';
import { refusingPort } from '../support/net-peer.js';
import { FETCH, given } from '../support/platform.js';
import { collect, gate, isHeld, never, roundTrip } from '../support/waiting.js';
import { MAX_MESSAGE_SIZE, serverOptions, service } from './support/conformance-service.js';

const testFetching = given(test, FETCH);
const APP = 'https://app.test';
const { handlers } = serverOptions();
const request = (method, params, more) => ({ jsonrpc: '2.0', id: 1, method, params, ...more });

const posting = (body, headers) => ({
  method: 'POST',
  headers: { 'content-type': 'application/json', ...headers },
  body: typeof body === 'string' ? body : JSON.stringify(body),
});

/** Both transports on one port. */
async function start(t, options, api = service) {
  const all = { ...serverOptions(), webSocket: true, ...options };
  const server = await serve('http://127.0.0.1:0/rpc', api, all);
  t.teardown(() => server.close({ grace: 0 }));
  const place = `127.0.0.1:${server.address.port}/rpc`;
  return { server, url: `http://${place}`, wsUrl: `ws://${place}` };
}

async function listening(t, server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  return `127.0.0.1:${server.address().port}`;
}

async function open(t, url, options, api = service) {
  const link = await dial(url, api, options);
  t.teardown(() => link.destroy());
  return link;
}

/** Each gives a function like `fetch`, with no URL. */
const servers = {
  async 'a server of its own'(t, options) {
    const { url } = await start(t, options);
    return (init) => fetch(url, init);
  },
  async httpHandler(t, options) {
    const place = await listening(
      t,
      http.createServer(httpHandler(service, { ...handlerOptions(), ...options })),
    );
    return (init) => fetch(`http://${place}/rpc`, init);
  },
  fetchHandler(_t, options) {
    const answer = fetchHandler(service, { ...handlerOptions(), ...options });
    return (init) => answer(new Request('http://127.0.0.1/rpc', init));
  },
};

/** What a handler takes of the service's options. */
function handlerOptions() {
  const { handlers, maxMessageSize, onError } = serverOptions();
  return { handlers, maxMessageSize, onError };
}

for (const [name, make] of Object.entries(servers)) {
  const testIt = name === 'fetchHandler' ? test : testFetching;

  testIt(`${name} gives each request its status`, async (t) => {
    const send = await make(t);
    const outcome = async (init) => {
      const response = await send(init);
      const text = await response.text();
      return [
        response.status,
        text && [JSON.parse(text)].flat().map((each) => each.result ?? each.error.code),
      ];
    };
    const note = request('note', [1], { id: undefined });
    t.deepEqual(await outcome(posting(request('echo', [1]))), [200, [[1]]]);
    t.deepEqual(await outcome(posting([request('echo', [1]), note, request('no')])), [200, [[1], -32601]]);
    t.deepEqual(await outcome(posting(note)), [204, '']);
    t.deepEqual(await outcome(posting([note, note])), [204, '']);
    t.deepEqual(await outcome(posting(request('notes'))), [200, [[[1], [1], [1], [1]]]]);
    t.deepEqual(await outcome(posting(request('count', { to: 2 }))), [200, [[1, 2]]]);
    t.deepEqual(await outcome(posting(request('hang', { key: 'a' }, { timeout: 1 }))), [200, [-32001]]);
    t.deepEqual(await outcome(posting(request('mirror', undefined, { stream: true }))), [200, [-32602]]);
    for (const body of ['', '{']) t.deepEqual(await outcome(posting(body)), [400, [-32700]]);
    for (const body of ['[]', '1']) t.deepEqual(await outcome(posting(body)), [400, [-32600]]);
    t.deepEqual(await outcome({ method: 'GET' }), [405, [-32600]]);
    t.deepEqual(await outcome(posting(note, { 'content-type': 'text/plain' })), [415, [-32600]]);
    t.deepEqual(await outcome(posting(request('notes'))), [200, [[]]]);
  });

  testIt(`${name} refuses a body over the limit, with or without a length`, async (t) => {
    const send = await make(t, { maxMessageSize: 1000 });
    const init = posting(request('echo', ['x'.repeat(1000)]));
    t.is((await send(init)).status, 413);
    const body = new ReadableStream({ start: (stream) => stream.enqueue(Buffer.from(init.body)) });
    t.is((await send({ ...init, body, duplex: 'half' })).status, 413);
  });

  testIt(`${name} lets only listed origins call`, async (t) => {
    const send = await make(t, { origins: [APP] });
    const cors = ({ status, headers }) => [status, headers.get('access-control-allow-origin')];
    const asking = (origin) => ({
      method: 'OPTIONS',
      headers: { origin, 'access-control-request-headers': 'authorization,content-type' },
    });
    const preflight = await send(asking(APP));
    t.deepEqual(cors(preflight), [204, APP]);
    t.is(preflight.headers.get('access-control-allow-headers'), 'authorization,content-type');
    t.is(preflight.headers.get('vary'), 'Origin');
    for (const origin of ['https://other.test', `${APP}:8443`, 'null']) {
      t.deepEqual(cors(await send(asking(origin))), [403, null]);
      t.deepEqual(cors(await send(posting(request('note', [1]), { origin }))), [403, null]);
    }
    const response = await send(posting(request('notes'), { origin: APP }));
    t.deepEqual([...cors(response), (await response.json()).result], [200, APP, []]);
  });

  testIt(`${name} streams no faster than it is read, and a dropped request ends the handler`, async (t) => {
    const ended = gate();
    let produced = 0;
    async function* count() {
      try {
        for (;;) yield `${produced++} `.padEnd(60_000);
      } finally {
        ended.open();
      }
    }
    const send = await make(t, { handlers: { ...handlers, count } });
    const response = await send(posting(request('count', {}, { stream: true })));
    t.is(response.headers.get('content-type'), 'application/x-ndjson');
    const reader = response.body.getReader();
    const { value } = await reader.read();
    t.regex(
      Buffer.from(value).toString(),
      /^{"jsonrpc":"2.0","method":"rpc.item","params":{"id":1,"value":"0 /,
    );
    for (let last; produced !== last; await roundTrip()) last = produced;
    t.true(produced < 1000);
    await reader.cancel();
    await ended.promise;
  });

  testIt(`${name} cancels a call whose request is aborted`, async (t) => {
    const send = await make(t, { halfCloseTimeout: 20 });
    const controller = new AbortController();
    const hanging = send({ ...posting(request('hang', { key: 'a' })), signal: controller.signal });
    await send(posting(request('started', { key: 'a' })));
    controller.abort();
    await hanging.catch(() => {});
    t.is((await send(posting(request('ended', { key: 'a' })))).status, 200);
  });
}

testFetching('a preflight that brings a body loses its connection, and one without keeps it', async (t) => {
  const { url } = await start(t);
  const verdict = async (body) => (await fetch(url, { method: 'OPTIONS', body })).headers.get('connection');
  t.deepEqual([await verdict(), await verdict('x')], ['keep-alive', 'close']);
});

test('a plain WebSocket client can call, in text frames, unless it is from another origin', async (t) => {
  const { wsUrl } = await start(t, { origins: [APP] });
  const socket = new WebSocket(wsUrl, { origin: APP });
  await once(socket, 'open');
  socket.send(JSON.stringify(request('echo', ['é'])));
  const [answer, isBinary] = await once(socket, 'message');
  t.deepEqual([JSON.parse(answer).result, isBinary], [['é'], false]);
  socket.close();
  const [error] = await once(new WebSocket(wsUrl, { origin: 'https://other.test' }), 'error');
  t.regex(error.message, /403/);
});

test('a WebSocket link that sent too much is told why it was closed', async (t) => {
  const link = await open(t, (await start(t)).wsUrl);
  const { cause } = await t.throwsAsync(link.peer.echo(['x'.repeat(MAX_MESSAGE_SIZE)]));
  t.regex(cause.message, /1009/);
  t.is(await link.closed, cause);
});

testFetching('createSession sees the request, and can turn it away', async (t) => {
  const disposed = gate();
  const { url, wsUrl, server } = await start(t, {
    async createSession({ request: { path, query, headers }, remoteAddress, protocol }) {
      if (headers.authorization === 'crash') throw new Error('a secret');
      if (headers.authorization !== 'ann') throw new RpcError(401, 'Who are you?');
      return [path, query.get('room'), remoteAddress.address, protocol];
    },
    disposeSession: disposed.open,
    handlers: { ...handlers, echo: (_input, { session, meta }) => [...session, meta] },
  });
  for (const [address, protocol] of Object.entries({ [url]: 'http', [wsUrl]: 'websocket' })) {
    const { peer } = await open(t, `${address}?room=7`, { headers: { authorization: 'ann' } });
    t.deepEqual(await peer.echo([], { meta: { a: 1 } }), ['/rpc', '7', '127.0.0.1', protocol, { a: 1 }]);
  }
  t.is((await disposed.promise).at(-1), 'http');
  t.deepEqual(
    [...server.links()].map(({ protocol }) => protocol),
    ['websocket'],
  );
  await t.throwsAsync((await open(t, url)).peer.echo([]), { code: 401, message: 'Who are you?' });
  t.is((await fetch(url, posting('{'))).status, 403);
  const crashed = await fetch(url, posting(request('echo'), { authorization: 'crash' }));
  t.deepEqual([crashed.status, (await crashed.json()).error.message], [500, 'Internal error']);
});

test('both transports mount on an Express app, before or after its body parsers', async (t) => {
  const answer = httpHandler(service, handlerOptions());
  const app = express()
    .use('/early', answer)
    .use('/raw', express.raw({ type: '*/*' }), answer)
    .use(express.json())
    .use('/rpc', answer);
  const nodeServer = http.createServer(app);
  const server = await serve(nodeServer, service, { ...serverOptions(), path: '/rpc' });
  const place = await listening(t, nodeServer);
  const value = [new Date(5), 7n, { $date: 'no date' }];
  for (const address of ['http://?/early', 'http://?/raw', 'http://?/rpc', 'ws://?/rpc']) {
    const { peer } = await open(t, address.replace('?', place));
    t.deepEqual(await peer.echo(value), value);
    t.deepEqual(await collect(peer.count({ to: 3 })), [1, 2, 3]);
  }
  await server.close();
  const { peer } = await open(t, `http://${place}/elsewhere`);
  t.like(await t.throwsAsync(peer.echo([])), { code: 'ERR_RPC_HTTP_STATUS', status: 404 });
});

test('what HTTP cannot carry fails its own call, with a code', async (t) => {
  const seen = gate();
  const { url } = await start(t, { onError: seen.open });
  const { peer } = await open(t, url);
  await t.throwsAsync(peer.ask([]), { code: -32603 });
  t.like(await seen.promise, { code: 'ERR_RPC_UNSUPPORTED' });
  await t.throwsAsync(collect(peer.mirror([])), { code: 'ERR_RPC_UNSUPPORTED' });
  await t.throwsAsync(dial(url, service, { compression: 'required' }), { code: 'ERR_RPC_NEGOTIATION' });
  const plain = await open(t, url, { plain: true });
  t.deepEqual(await collect(plain.peer.mirror([Buffer.of(1)])), [Buffer.of(1)]);
});

test('a client falls back to HTTP only if asked to, and says so', async (t) => {
  const both = await start(t);
  const { wsUrl, url } = await start(t, { webSocket: false });
  await t.throwsAsync(dial(wsUrl, service), { code: 'ERR_WS_REFUSED' });
  t.is((await open(t, both.wsUrl, { fallback: true })).protocol, 'websocket');
  for (const link of [
    await open(t, wsUrl, { fallback: true, codec: 'msgpack' }),
    await open(t, `ws://127.0.0.1:${await refusingPort(t)}`, { fallback: url }),
  ])
    t.deepEqual([link.protocol, link.codec, await link.peer.echo([1])], ['http', 'json', [1]]);
  await t.throwsAsync(dial(wsUrl, service, { fallback: true, signal: AbortSignal.abort() }), {
    name: 'AbortError',
  });
});

test('a foreign HTTP server can be called, and a foreign client can call', async (t) => {
  const noted = gate();
  const foreign = new jayson.Server({
    echo: (params, done) => done(null, params),
    count: (_params, done) => done(null, [1, 2]),
    note: (params, done) => done(null, noted.open(params)),
  });
  const link = await open(t, `http://${await listening(t, foreign.http())}`);
  t.deepEqual(await Promise.all(link.batch((peer) => [peer.echo([1]), peer.echo([2])])), [[1], [2]]);
  t.deepEqual(await collect(link.peer.count({})), [1, 2]);
  await t.throwsAsync(link.peer.crash(), { code: -32601 });
  await link.peer.note([3]);
  t.deepEqual(await noted.promise, [3]);

  const client = jayson.Client.http((await start(t)).url);
  const answer = await new Promise((resolve) => client.request('echo', [4], (_error, all) => resolve(all)));
  t.deepEqual(answer.result, [4]);
});

test('a response that is no answer fails its call, and leaves the link usable', async (t) => {
  const json = { 'content-type': 'application/json' };
  const lines = { 'content-type': 'application/x-ndjson' };
  const cases = [
    ['ERR_RPC_HTTP_STATUS', (res) => res.writeHead(502).end('<h1>Bad gateway</h1>')],
    ['ERR_RPC_HTTP_STATUS', (res) => res.writeHead(401, json).end('{"error":{"reason":"expired"}}')],
    ['ERR_RPC_HTTP_STATUS', (res) => res.writeHead(200, json).end('{"id":999,"result":1}')],
    ['ERR_RPC_PARSE', (res) => res.writeHead(200, json).end('{')],
    ['ERR_RPC_MESSAGE_TOO_LARGE', (res) => res.writeHead(200, json).write(' '.repeat(2 * MAX_MESSAGE_SIZE))],
    ['ERR_CONNECTION_CLOSED', (res) => res.writeHead(200, lines).end('{"id":6,"res')],
    ['ERR_CONNECTION_CLOSED', (res) => res.destroy()],
  ];
  let respond;
  const place = await listening(
    t,
    http.createServer((req, res) => req.resume().on('end', () => respond(res))),
  );
  const reported = gate();
  const { peer } = await open(t, `http://${place}`, {
    maxMessageSize: MAX_MESSAGE_SIZE,
    onError: reported.open,
  });
  for (const [code, next] of cases) {
    respond = next;
    await t.throwsAsync(peer.echo([]), { code });
  }
  respond = cases[0][1];
  await peer.note([]);
  t.like(await reported.promise, { code: 'ERR_RPC_HTTP_STATUS', status: 502 });
});

test('a call that times out drops its request, even if the server was not told of the timeout', async (t) => {
  const [arrived, dropped] = [gate(), gate()];
  const silent = http.createServer((_req, res) => arrived.open(res.on('close', dropped.open)));
  const { peer } = await open(t, `http://${await listening(t, silent)}`, { plain: true });
  for (let timeout = 50; await isHeld(arrived.promise); timeout *= 2)
    await t.throwsAsync(peer.echo([], { timeout }), { code: 'ERR_RPC_TIMEOUT' });
  await dropped.promise;
});

test('an HTTP link that closes straight after an answer still delivers its notifications', async (t) => {
  const { url } = await start(t);
  const link = await open(t, url, { onError: (error) => t.fail(error.message) });
  await t.throwsAsync(collect(link.peer.count()), { code: -32603 });
  t.is((await collect(link.peer.count({ to: 1000 }))).length, 1000);
  for (let n = 0; n < 5; n++) void link.peer.note([n]);
  await link.close();
  t.is((await (await open(t, url)).peer.notes()).length, 5);
});

test('a closing server finishes its HTTP calls, and cuts those that outlast its grace', async (t) => {
  const api = contract({ server: { slow: call(), stuck: call() } });
  const [slow, stuck, release] = [gate(), gate(), gate()];
  const waiting = { slow: () => (slow.open(), release.promise), stuck: () => (stuck.open(), never) };
  const { url, server } = await start(t, { handlers: waiting }, api);
  const { peer } = await open(t, url, {}, api);
  const [finished, cut] = [peer.slow(), t.throwsAsync(peer.stuck())];
  await Promise.all([slow.promise, stuck.promise]);
  t.like(server.stats(), { incoming: 2 });
  const closed = server.close({ grace: 60_000 });
  t.true(await isHeld(closed));
  release.open('x'.repeat(200_000));
  t.is((await finished).length, 200_000);
  await server.close({ grace: 0 });
  t.like(await cut, { code: 'ERR_RPC_HTTP_STATUS', status: 503 });
});

test('a handler can await the closing of its own server', async (t) => {
  const api = contract({ server: { stop: call() } });
  for (const which of ['url', 'wsUrl']) {
    const stop = async () => (await started.server.close({ grace: 60_000 }), 'stopping');
    const started = await start(t, { handlers: { stop } }, api);
    t.is(await (await open(t, started[which], {}, api)).peer.stop(), 'stopping');
  }
});

test('onUpgrade can refuse a WebSocket before it has a link', async (t) => {
  const verdicts = [false, { status: 401 }, 'no', true];
  const { wsUrl, server } = await start(t, { onUpgrade: () => verdicts.shift() });
  for (const status of [403, 401, 500]) t.like(await t.throwsAsync(dial(wsUrl, service)), { status });
  await open(t, wsUrl);
  t.like(server.stats(), { links: 1, webSocket: { connections: 1 } });
});

test('both clients go through a proxy', async (t) => {
  const { url, wsUrl, server } = await start(t);
  const asked = [];
  const tunnels = http.createServer().on('connect', (req, socket) => {
    asked.push(req.url);
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    pipeline(socket, net.connect(server.address.port, '127.0.0.1'), socket, () => {});
  });
  const proxy = `http://${await listening(t, tunnels)}`;
  for (const address of [url, wsUrl])
    t.deepEqual(await (await open(t, address, { proxy })).peer.echo([1]), [1]);
  t.deepEqual(asked, Array(2).fill(new URL(url).host));
});

test('options that do not apply are refused by name', async (t) => {
  const refused = (name) => ({ code: 'ERR_INVALID_OPTION', message: new RegExp(name) });
  await t.throwsAsync(serve('ws://127.0.0.1:0', service, { handlers, adapter: {} }), refused('adapter'));
  await t.throwsAsync(serve('http://127.0.0.1:0', service, { handlers, deflate: true }), refused('deflate'));
  await t.throwsAsync(serve(0, service, { handlers, origins: '*' }), refused('origins'));
  await t.throwsAsync(dial('http://127.0.0.1:1', service, { fallback: true }), refused('fallback'));
  t.throws(() => fetchHandler(service, { handlers, origins: APP }), refused('origins'));
  await t.throwsAsync(dial('ws://', service), { code: 'ERR_INVALID_ADDRESS' });
});
