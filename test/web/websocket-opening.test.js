import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { inspect } from 'node:util';
import test from 'ava';
import { connectWebSocket, listenHttp, listenWebSocket, requestHttp, WebSocketAgent } from 'sockwright/web';
import { startProxy, trickle } from '../proxy/support/proxies.js';
import { KiB, MiB, noise } from '../support/bytes.js';
import { clientTls, serverTls } from '../support/certificates.js';
import { echo } from '../support/connections.js';
import { connectPeer, read } from '../support/net-peer.js';
import { gate, never, roundTrip } from '../support/waiting.js';
import {
  accepted,
  CLOSE,
  COMPRESSED,
  dial,
  frame,
  framesIn,
  knock,
  outgoing,
  readHead,
  request,
  response,
  serve,
  TEXT,
  transcript,
} from './support/peers.js';

const refusals = {
  'a plain request': [request({ Upgrade: '', Connection: '' }), 426],
  'another upgrade': [request({ Upgrade: 'h2c' }), 426],
  'another version': [request({ 'Sec-WebSocket-Version': 8 }), 426],
  'a POST': [request({}, 'POST / HTTP/1.1'), 405],
  'HTTP/1.0': [request({}, 'GET / HTTP/1.0'), 400],
  'no host': [request({ Host: '' }), 400],
  'a short key': [request({ 'Sec-WebSocket-Key': 'c2hvcnQ=' }), 400],
  'a body': [request({ 'Content-Length': 5 }), 400],
  'a subprotocol offered twice': [request({ 'Sec-WebSocket-Protocol': 'a, a' }), 400],
  'what is not HTTP': ['\x16\x03\x01 hello\r\n', 400],
  'too many bytes of headers': [request({ Cookie: 'x'.repeat(2 * KiB) }), 431],
  'another path': [request({}, 'GET /other HTTP/1.1'), 404, 'ERR_WS_UNKNOWN_PATH'],
};

for (const [what, [bytes, status, code = 'ERR_WS_BAD_REQUEST']] of Object.entries(refusals)) {
  test(`a server answers ${what} with ${status}`, async (t) => {
    const refusal = gate();
    const { port, server } = await serve(t, { path: '/', maxHeaderSize: KiB, onRefuse: refusal.open });
    t.is((await knock(t, port, bytes)).status, status);
    t.like(await refusal.promise, { code, status });
    t.like(server.stats(), { opened: 0, pending: 0, refused: { [code]: 1 } });
  });
}

test('a request whose body has yet to come is refused for having one', async (t) => {
  const refusal = gate();
  const { port } = await serve(t, { onRefuse: refusal.open });
  await knock(t, port, request({ 'Content-Length': 5 }));
  t.regex((await refusal.promise).message, /had a body/);
});

test('a request may come byte by byte, and the frames right behind it are kept', async (t) => {
  const { port } = await serve(t, { onMessage: echo, onUpgrade: roundTrip });
  const peer = await connectPeer(t, port);
  await trickle(peer, Buffer.from(request().slice(0, -1)));
  peer.end(Buffer.concat([Buffer.from('\n'), frame(TEXT, 'early'), frame(CLOSE)]));
  t.regex(await readHead(peer), /Accept: s3pPLMBiTxaQ9kYGzzhZRbK\+xOo=\r\n/);
  t.deepEqual(await transcript(peer), ['early', 1005]);
});

test('a client keeps the frames right behind the response', async (t) => {
  const greeting = frame(TEXT, 'welcome', { masked: false });
  const { conn } = await outgoing(t, {}, (head) => Buffer.concat([Buffer.from(response(head)), greeting]));
  t.is(await conn.receive(), 'welcome');
});

test('a slow request, a hook that never answers and endless blank lines are cut off', async (t) => {
  const attempts = [
    [request().slice(0, -2), 50, 'ERR_HANDSHAKE_TIMEOUT'],
    [request(), 50, 'ERR_HANDSHAKE_TIMEOUT'],
    ['\r\n'.repeat(20 * KiB), 50_000, 'ERR_WS_BAD_REQUEST'],
  ];
  for (const [bytes, handshakeTimeout, code] of attempts) {
    const refusal = gate();
    const { port } = await serve(t, { handshakeTimeout, onUpgrade: () => never, onRefuse: refusal.open });
    (await connectPeer(t, port)).write(bytes);
    t.is((await refusal.promise).code, code);
  }
});

test('a page is let in if its origin is listed, or is the server itself beyond doubt', async (t) => {
  const { port } = await serve(t, { origins: ['http://listed.test'] });
  const cases = [
    ['http://listed.test', 'server.test', 101],
    ['http://localhost:3000', 'localhost:3000', 101],
    ['http://[::1]:3000', '[::1]:3000', 101],
    ['https://server.test', 'server.test', 101],
    ['http://rebound.test:3000', 'rebound.test:3000', 403],
    ['http://localhost:4000', 'localhost:3000', 403],
    ['https://listed.test', 'server.test', 403],
    ['null', 'localhost', 403],
  ];
  for (const [Origin, Host, status] of cases)
    t.is((await knock(t, port, request({ Origin, Host }))).status, status, Origin);
  const open = await serve(t, { origins: '*' });
  t.is((await knock(t, open.port, request({ Origin: 'null' }))).status, 101);
});

test('the hook sees the request, and gives the connection its data and its subprotocol', async (t) => {
  const { port, journal } = await serve(t, {
    protocols: ['a'],
    onUpgrade: async ({ path, query, headers, protocols, remoteAddress }) => ({
      data: [path, query.get('room'), headers.authorization, headers['x-name'], remoteAddress.address],
      protocol: protocols[1],
    }),
  });
  const options = { protocols: ['a', 'b'], headers: { 'X-Name': 'Zoë' } };
  const { conn } = await dial(t, `ws://me:p%40ss@127.0.0.1:${port}/chat?room=é`, options);
  const [remote] = journal.connections;
  t.deepEqual(remote.data, ['/chat', 'é', `Basic ${btoa('me:p@ss')}`, 'Zoë', '127.0.0.1']);
  t.deepEqual([conn.protocol, remote.protocol], ['b', 'b']);
});

test("the server's order chooses the subprotocol, and there may be none", async (t) => {
  const { url } = await serve(t, { protocols: ['v2', 'v1'] });
  t.is((await dial(t, url, { protocols: ['v1', 'v2'] })).conn.protocol, 'v2');
  t.is((await dial(t, url, { protocols: ['v3'] })).conn.protocol, undefined);
});

test('the hook refuses with a status, and one that fails or answers amiss lets nobody in', async (t) => {
  const answers = {
    '/login': () => ({ status: 401, headers: { 'WWW-Authenticate': 'Bearer' } }),
    '/no': () => false,
    '/throws': () => Promise.reject(new Error('oops')),
    '/injects': () => ({ headers: { 'X-Name': 'a\r\nSet-Cookie: b' } }),
    '/unoffered': () => ({ protocol: 'other' }),
    '/null': () => null,
  };
  const { url, journal } = await serve(t, { onUpgrade: ({ path }) => answers[path]() });
  const errors = [];
  for (const path of Object.keys(answers))
    errors.push(await t.throwsAsync(connectWebSocket(url + path), { code: 'ERR_WS_REFUSED' }));
  t.deepEqual(
    errors.map(({ status }) => status),
    [401, 403, 500, 500, 500, 500],
  );
  t.is(errors[0].headers['www-authenticate'], 'Bearer');
  t.deepEqual(journal.entries, ['error oops', ...Array(3).fill('error ERR_INVALID_OPTION')]);
});

test('a client refuses a response that does not fit its request', async (t) => {
  const extension = (text) => (head) => response(head, { 'Sec-WebSocket-Extensions': text });
  const answers = [
    (head) => response(head, { 'Sec-WebSocket-Accept': 'wrong' }),
    (head) => response(head, { Upgrade: 'h2c' }),
    (head) => response(head, { Connection: '' }),
    (head) => response(head, { 'Sec-WebSocket-Protocol': 'unasked' }),
    (head) => response(head, { Cookie: 'x'.repeat(20 * KiB) }),
    extension('x-other'),
    extension('permessage-deflate'),
    extension('permessage-deflate; server_no_context_takeover; client_max_window_bits=10'),
    () => 'SSH-2.0-OpenSSH\r\n',
    () => 'HTTP/1.1 100 Continue\r\n\r\n'.repeat(2000),
  ];
  for (const answer of answers)
    await t.throwsAsync(outgoing(t, { deflate: true }, answer), { code: 'ERR_WS_BAD_RESPONSE' });
  await t.throwsAsync(
    outgoing(t, { connectTimeout: 50 }, () => 'HTTP/1.1 101'),
    { code: 'ETIMEDOUT' },
  );
});

test('mistakes in addresses and options throw at once, and show no secret', async (t) => {
  const mistakes = [
    { headers: { Token: 'secret\r\nHost: other' } },
    { headers: { 'Two words': 'secret' } },
    { headers: { Upgrade: 'secret' } },
    { headers: { Token: null } },
    { protocols: ['a\r\nb'] },
    { path: '/a HTTP/1.1\r\n' },
    { allowHalfOpen: true },
    { deflate: { level: 10 } },
    { heartbeat: {} },
  ];
  for (const options of mistakes) {
    const error = await t.throwsAsync(connectWebSocket(1, options), { code: 'ERR_INVALID_OPTION' });
    t.notRegex(inspect(error), /secret/);
  }
  for (const address of ['http://me:secret@localhost', 'ws://localhost/?secret#part', 'ws://'])
    t.notRegex(
      (await t.throwsAsync(connectWebSocket(address), { code: 'ERR_INVALID_ADDRESS' })).message,
      /secret/,
    );
  const places = [
    ['wss://127.0.0.1:0'],
    [0, { origins: ['https://a.test/'] }],
    [http.createServer(), { tls: serverTls }],
  ];
  for (const place of places) await t.throwsAsync(listenWebSocket(...place), { code: 'ERR_INVALID_OPTION' });
});

test('a server takes the first offer of deflate that is valid, and only if it was asked to', async (t) => {
  const offers =
    'x-other, permessage-deflate; server_max_window_bits=7, permessage-deflate; server_max_window_bits="8"';
  const headers = { 'Sec-WebSocket-Extensions': offers };
  t.regex((await accepted(t, { deflate: true }, headers)).head, /takeover; server_max_window_bits=8\r\n/);
  t.notRegex((await accepted(t, {}, headers)).head, /Extensions/);
});

test('a broadcast is compressed for those who agreed to that, from the threshold on', async (t) => {
  const { server, port, url, peer } = await accepted(
    t,
    { deflate: true },
    { 'Sec-WebSocket-Extensions': 'permessage-deflate' },
  );
  const clients = [await dial(t, url, { deflate: true }), await dial(t, port)];
  const long = 'news '.repeat(1000);
  t.deepEqual([server.broadcast(long), server.broadcast('a'.repeat(1023))], [3, 3]);
  for (const { conn } of clients) t.is(await conn.receive(), long);
  t.deepEqual(
    clients.map(({ conn }) => conn.isCompressed),
    [true, false],
  );
  peer.write(frame(CLOSE));
  t.deepEqual(
    framesIn(await read(peer)).map(({ first }) => first),
    [TEXT | COMPRESSED, TEXT, CLOSE],
  );
});

test('wss works through a proxy, with a PROXY protocol header', async (t) => {
  const { port, journal } = await serve(
    t,
    { tls: serverTls, proxyProtocol: { trusted: ['127.0.0.1'] }, onMessage: echo },
    'wss://127.0.0.1:0/a',
  );
  const source = { address: '192.0.2.1', port: 1234 };
  const options = {
    tls: clientTls,
    proxy: (await startProxy(t, 'http')).url,
    proxyProtocol: { version: 1, source },
  };
  const { conn } = await dial(t, `wss://127.0.0.1:${port}/a`, options);
  conn.end(noise(MiB));
  t.true((await conn.receive()).equals(noise(MiB)));
  const [remote] = journal.connections;
  t.deepEqual(await Promise.all([conn.closed, remote.closed]), [undefined, undefined]);
  t.like(remote, { remoteAddress: source, tls: { version: 'TLSv1.3' } });
});

test('an agent adds its headers to each request, broadcasts, and closes with 1001', async (t) => {
  const { url, journal } = await serve(t, {
    onUpgrade: ({ headers }) => ({ data: `${headers.a} ${headers.b}` }),
    onMessage: (conn) => conn.send(conn.data),
  });
  const agent = new WebSocketAgent({ headers: { A: 'all', B: 'usual' } });
  const conns = [await agent.connect(url), await agent.connect(url, { headers: { b: 'own' } })];
  agent.broadcast('who am I?');
  t.deepEqual(await Promise.all(conns.map((conn) => conn.receive())), ['all usual', 'all own']);
  await agent.close();
  t.deepEqual(
    journal.connections.map((conn) => conn.closeCode),
    [1001, 1001],
  );
});

async function nodeServer(t, { createServer }, ...options) {
  const server = createServer(...options, (_request, response) => response.end('page'));
  t.teardown(() => void server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server;
}

test('what waits for the next connection arrives, though that one agrees to no compression', async (t) => {
  const host = await nodeServer(t, http);
  const first = await serve(t, { deflate: true }, host);
  const long = 'again '.repeat(1000);
  const onDisconnect = (conn) => conn.send(`${conn.closeCode} ${long}`);
  const { conn } = await dial(t, first.url, { deflate: true, reconnect: { minDelay: 1 }, onDisconnect });
  await first.server.close();
  const { journal } = await serve(t, { onMessage: echo }, host);
  await journal.until(`message 1001 ${long}`);
  conn.close(4000);
  t.is(await conn.closed, undefined);
  t.like(conn, { isCompressed: false, closeCode: 4000 });
});

async function ownServer(t, options) {
  const server = await listenHttp(0, (_request, response) => response.end('page'), options);
  t.teardown(() => server.close());
  return server;
}

const hosts = {
  'node:http': (t) => nodeServer(t, http),
  'node:https': (t) => nodeServer(t, https, serverTls),
  listenHttp: (t) => ownServer(t),
  'listenHttp with TLS': (t) => ownServer(t, { tls: serverTls }),
};

for (const [name, start] of Object.entries(hosts)) {
  const tls = /https|TLS/.test(name) ? clientTls : undefined;

  test(`servers at two paths share the port of ${name} with its pages`, async (t) => {
    const host = await start(t);
    const { url, port, server, journal } = await serve(t, { path: '/echo', onMessage: echo }, host);
    await serve(t, { path: '/private', onUpgrade: () => ({ status: 401 }) }, host);
    await t.throwsAsync(listenWebSocket(host, { path: '/echo' }), { code: 'EADDRINUSE' });
    const { conn } = await dial(t, `${url}/echo?query`, { tls });
    conn.send(noise(2 * MiB));
    t.true((await conn.receive()).equals(noise(2 * MiB)));
    t.like(journal.connections[0], {
      remoteAddress: conn.localAddress,
      ...(tls && { tls: { version: 'TLSv1.3' } }),
    });
    t.is((await t.throwsAsync(connectWebSocket(`${url}/private`, { tls }))).status, 401);
    t.is((await t.throwsAsync(connectWebSocket(`${url}/none`, { tls }))).status, 404);
    await server.close();
    t.deepEqual([await conn.closed, conn.closeCode, journal.entries.at(-1)], [undefined, 1001, 'close']);
    t.is(String((await requestHttp(`${tls ? 'https' : 'http'}://127.0.0.1:${port}`, { tls })).body), 'page');
  });
  if (tls) continue;

  test(`on ${name}, a request whose body has yet to come gets 400`, async (t) => {
    const { port } = await serve(t, {}, await start(t));
    t.is((await knock(t, port, request({ 'Content-Length': 5 }))).status, 400);
  });

  test(`on ${name}, the frames and the FIN right behind a request are kept`, async (t) => {
    const { port, journal } = await serve(
      t,
      { onMessage: (conn, body) => conn.send(`${body.length}`) },
      await start(t),
    );
    const peer = await connectPeer(t, port);
    peer.end(Buffer.concat([Buffer.from(request()), frame(TEXT, 'x'.repeat(200_000)), frame(CLOSE)]));
    await readHead(peer);
    t.deepEqual(await transcript(peer), ['200000', 1005]);
    t.is(await journal.connections[0].closed, undefined);
  });
}

test('other upgrade listeners get what is not at its path, and closing leaves only them', async (t) => {
  const host = await nodeServer(t, http);
  const { port, server } = await serve(t, { path: '/mine' }, host);
  host.on(
    'upgrade',
    ({ url }, socket) => url === '/' && setImmediate(() => socket.end('HTTP/1.1 418 Teapot\r\n\r\n')),
  );
  t.is((await knock(t, port)).status, 418);
  t.is((await knock(t, port, request({}, 'GET /mine HTTP/1.1'))).status, 101);
  void server.close();
  t.is(host.listenerCount('upgrade'), 1);
});

test('a WebSocket leaves the HTTP server that accepted it, but closes with it', async (t) => {
  const host = await ownServer(t);
  const { url, server } = await serve(t, { maxConnections: 1 }, host);
  const { conn } = await dial(t, url);
  await t.throwsAsync(connectWebSocket(url), { code: 'ERR_WS_BAD_RESPONSE' });
  t.deepEqual([host.stats().connections, server.stats().connections], [0, 1]);
  await Promise.all([host.close(), conn.closed]);
  t.is(conn.closeCode, 1001);
});

for (const limit of ['maxConnections', 'maxConnectionsPerAddress']) {
  test(`a WebSocket keeps its place under ${limit} of listenHttp, however it then leaves`, async (t) => {
    const host = await ownServer(t, { [limit]: 2 });
    const { url, journal } = await serve(t, { path: '/' }, host);
    await serve(t, { path: '/refuses', onUpgrade: () => false }, host);
    await serve(t, { path: '/denies', deny: ['127.0.0.1'] }, host);
    await serve(t, { path: '/throws', createData: () => JSON.parse('') }, host);
    for (const path of ['/refuses', '/denies', '/throws']) {
      const peer = await connectPeer(t, host.address.port);
      peer.write(request({}, `GET ${path} HTTP/1.1`));
      await read(peer);
    }
    const [first] = await Promise.all([dial(t, url), dial(t, url)]);
    await t.throwsAsync(connectWebSocket(url));
    first.conn.close();
    await journal.until('close');
    await dial(t, url);
    await t.throwsAsync(connectWebSocket(url));
  });
}

test('a second close of the HTTP server cuts short the grace of its WebSockets', async (t) => {
  const host = await ownServer(t);
  const { url, journal } = await serve(t, {}, host);
  await dial(t, url);
  await Promise.all([host.close({ grace: 600_000 }), host.close({ timeout: 0 })]);
  t.regex(journal.entries.at(-1), /^close/);
});

test("a WebSocket closes when other code destroys its socket of Node's", async (t) => {
  const host = await nodeServer(t, http);
  const { url, journal } = await serve(t, {}, host);
  const [[socket]] = await Promise.all([once(host, 'connection'), dial(t, url)]);
  socket.destroy();
  t.like(await journal.connections[0].closed, { code: 'ERR_WS_ABNORMAL_CLOSE' });
});
