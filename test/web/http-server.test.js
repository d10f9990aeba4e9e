import { once } from 'node:events';
import test from 'ava';
import { connectWebSocket, listenHttp, listenWebSocket, readBody, requestHttp } from 'sockwright/web';
import { MiB, noise, times } from '../support/bytes.js';
import { connectPeer, read, readText, write } from '../support/net-peer.js';
import { gate, isHeld, roundTrip } from '../support/waiting.js';
import { answers, CLOSE, echo, get, post, sayPath, send, serve, serveByHand } from './support/servers.js';

const CHUNKED = 'Transfer-Encoding: chunked';
const big = noise(24 * MiB);
const bodyOf = (bytes) => bytes.subarray(bytes.indexOf('\r\n\r\n') + 4);

test('pipelined requests are answered in their order, whichever finishes first', async (t) => {
  const { port, next } = await serveByHand(t);
  const peer = await send(t, port, get('/a') + get('/b') + get('/c', CLOSE));
  for (const pair of [await next(), await next(), await next()].reverse()) sayPath(...pair);
  t.deepEqual(await answers(peer), ['200 /a', '200 /b', '200 /c']);
});

test('no more is read while many pipelined requests are unanswered', async (t) => {
  const { port, next } = await serveByHand(t);
  const peer = await send(t, port, get('/').repeat(32));
  const waiting = await Promise.all(times(32, next));
  await write(peer, get('/last', CLOSE));
  const last = next();
  t.true(await isHeld(last));
  for (const pair of waiting) sayPath(...pair);
  sayPath(...(await last));
  t.is((await answers(peer)).length, 33);
});

test('requests behind the last one that a connection may make do not pile up', async (t) => {
  const { server, port, next } = await serveByHand(t);
  const peer = await send(t, port, get('/last'));
  const pair = await next();
  void server.close();
  peer.write(get('/').repeat(40_000));
  for (let round = 0; round < 10; round++) await roundTrip();
  t.true(server.stats().bytesReceived < MiB / 2);
  sayPath(...pair);
  t.deepEqual(await answers(peer), ['200 /last']);
});

test('headers go as Latin-1 and text as UTF-8', async (t) => {
  const { url } = await serve(t, (req, res) => res.setHeader('Name', 'é').end(Buffer.from('é')));
  const { headers, body } = await requestHttp(url);
  t.deepEqual([headers.name, String(body)], ['é', 'é']);
});

test('a client that expects 100 gets it, unless its body is too large', async (t) => {
  const { port } = await serve(t, echo, { maxBodySize: 5 });
  const peer = await send(t, port, post('Expect: 100-continue', 'Content-Length: 5', CLOSE));
  t.is(await readText(peer, 25), 'HTTP/1.1 100 Continue\r\n\r\n');
  await write(peer, 'hello');
  t.deepEqual(await answers(peer), ['200 hello']);
  t.deepEqual(await answers(await send(t, port, post('Expect: 100-continue', 'Content-Length: 6'))), ['413']);
});

test('an upload waits for a listener that is not reading', async (t) => {
  const { server, port, next } = await serveByHand(t, { maxBodySize: Infinity });
  const peer = await send(t, port, post(`Content-Length: ${big.length}`));
  peer.write(big);
  const [req] = await next();
  for (let round = 0; round < 5; round++) await roundTrip();
  t.true(server.stats().bytesReceived < 2 * MiB);
  t.true((await readBody(req, { maxBodySize: Infinity })).equals(big));
});

test('a response waits for a client that is not reading, and Connection: close loses none of it', async (t) => {
  const { server, port, next } = await serveByHand(t);
  const peer = await send(t, port, get('/', CLOSE));
  const [, res] = await next();
  t.false(res.setHeader('Content-Length', big.length).write(big));
  const drained = once(res, 'drain').then(() => res.end());
  t.true(await isHeld(drained));
  t.true(server.stats().heldBytes < 2 * MiB);
  // Input left unread would turn a plain close into a reset.
  await write(peer, get('/never'));
  t.true(bodyOf(await read(peer)).equals(big));
});

test('a client that half-closes gets every response', async (t) => {
  const { port, next } = await serveByHand(t, { halfCloseTimeout: Infinity });
  const peer = (await connectPeer(t, port)).end(get('/a') + get('/b'));
  const pairs = [await next(), await next()];
  await roundTrip();
  for (const pair of pairs) sayPath(...pair);
  t.deepEqual(await answers(peer), ['200 /a', '200 /b']);
});

test('a silent response to a client that has finished is closed after halfCloseTimeout', async (t) => {
  const { server, port, next } = await serveByHand(t, { halfCloseTimeout: 20 });
  const peer = await send(t, port, get('/'));
  const [, res] = await next();
  peer.end();
  await once(res, 'close');
  await server.close();
  t.is(server.stats().errors.ERR_HALF_CLOSE_TIMEOUT, 1);
});

test('a response that only the close would end is reset if it is cut short', async (t) => {
  const { port, next } = await serveByHand(t, { halfCloseTimeout: 20 });
  const peer = await send(t, port, 'GET / HTTP/1.0\r\n\r\n');
  (await next())[1].write('part');
  await once(peer.resume(), 'data');
  await t.throwsAsync(once(peer.end(), 'end'), { code: 'ECONNRESET' });
});

test('chunks that are discarded after an early response count towards maxBodySize', async (t) => {
  const { server, port } = await serve(t, sayPath, { maxBodySize: 100 });
  const chunk = (size) => `${size.toString(16)}\r\n${'x'.repeat(size)}\r\n`;
  const peer = await send(t, port, post(CHUNKED));
  await roundTrip();
  await write(peer, `${chunk(100)}0\r\n\r\n${post(CHUNKED)}`);
  await roundTrip();
  await write(peer, `${chunk(101)}0\r\n\r\n${get('/after', CLOSE)}`);
  t.deepEqual(await answers(peer), ['200 /', '200 /']);
  await server.close();
  t.is(server.stats().errors.ERR_BODY_TOO_LARGE, 1);
});

test('a listener that throws or rejects gives 500, and onError hears of it', async (t) => {
  const failure = new Error('secret');
  const { port, errors } = await serve(t, (req, res) => {
    res.setHeader('Content-Length', 3);
    if (req.url === '/throw') throw failure;
    return req.url === '/reject' ? Promise.reject(failure) : sayPath(req, res);
  });
  const peer = await send(t, port, get('/throw') + get('/reject') + get('/ok', CLOSE));
  t.deepEqual(await answers(peer), ['500 Internal Server Error', '500 Internal Server Error', '200 /ok']);
  t.deepEqual(errors, [failure, failure]);
});

test('a listener that fails in mid-response breaks that response alone', async (t) => {
  const { url, errors } = await serve(t, async (req, res) => {
    if (req.url === '/ok') return sayPath(req, res);
    await new Promise((resolve) => res.write('part', resolve));
    throw new Error('late');
  });
  await t.throwsAsync(requestHttp(url, { method: 'POST' }), { code: 'ECONNRESET' });
  t.is((await requestHttp(`${url}/ok`)).status, 200);
  t.like(errors, [{ message: 'late' }]);
});

const refusals = [
  ['that is not HTTP', {}, '\x01\x02\r\n', 400, 'HPE_INVALID_METHOD'],
  ['with large headers', {}, get('/', `Big: ${'x'.repeat(17_000)}`), 431, 'HPE_HEADER_OVERFLOW'],
  ['that states a large body', {}, post(`Content-Length: ${16 * MiB + 1}`), 413, 'ERR_BODY_TOO_LARGE'],
  [
    'whose chunks add up to too much',
    { maxBodySize: 5 },
    `${post(CHUNKED)}3\r\nabc\r\n3\r\ndef\r\n0\r\n\r\n${get('/after')}`,
    413,
    'ERR_BODY_TOO_LARGE',
  ],
  [
    'that hides its length behind many headers',
    { maxBodySize: 5, maxHeaderSize: 65_536 },
    `${post(...times(2100, () => 'a: b'), 'Content-Length: 6')}abcdef`,
    413,
    'ERR_BODY_TOO_LARGE',
  ],
  [
    'whose body stops',
    { requestTimeout: 1000 },
    `${post('Content-Length: 5')}ab`,
    408,
    'ERR_REQUEST_TIMEOUT',
  ],
];

for (const [what, options, request, status, code] of refusals) {
  // The request before it has the same time limit, which the other tests' work could use up.
  const run = options.requestTimeout ? test.serial : test;
  run(`a request ${what} gets ${status}, after the one before it is answered`, async (t) => {
    const seen = gate();
    const { server, port, errors } = await serve(
      t,
      async (req, res) => {
        t.not(req.url, '/after');
        if (req.url === '/first') await seen.promise;
        return req.url === '/first' ? sayPath(req, res) : echo(req, res);
      },
      options,
    );
    const peer = await send(t, port, get('/first') + request);
    await roundTrip();
    seen.open();
    t.deepEqual(await answers(peer), ['200 /first', String(status)]);
    await server.close();
    t.is(server.stats().errors[code], 1);
    t.deepEqual(errors, []);
  });
}

test('headers that never come, or keep trickling, get 408', async (t) => {
  const { port } = await serve(t, sayPath, { headersTimeout: 100 });
  const silent = answers(await connectPeer(t, port));
  const peer = await send(t, port, 'GET / HTTP/1.1\r\nSlow: ');
  const drip = setInterval(() => peer.write('x'), 10);
  t.teardown(() => clearInterval(drip));
  t.regex(await readText(peer, 12), /^HTTP\/1.1 408/);
  t.deepEqual(await silent, ['408']);
});

test('a request cut short by FIN gets 400, and its body is not taken for whole', async (t) => {
  const { port, next } = await serveByHand(t);
  const peer = await send(t, port, `${post('Content-Length: 5')}ab`);
  const [req] = await next();
  const rejected = t.throwsAsync(readBody(req), { code: 'ERR_REQUEST_TRUNCATED' });
  t.deepEqual(await answers(peer.end()), ['400']);
  await rejected;
});

test('a client that reads only once it has sent a large body still gets its 413', async (t) => {
  const { port } = await serve(t, echo);
  const peer = await send(t, port, post(`Content-Length: ${big.length}`));
  await write(peer, big);
  t.deepEqual(await answers(peer), ['413']);
});

test("a body over readBody's own limit gives 413, and is no error of the listener", async (t) => {
  const { url, errors } = await serve(t, async (req, res) =>
    res.end(await readBody(req, { maxBodySize: 3 })),
  );
  t.is(String((await requestHttp(url, { body: 'abc' })).body), 'abc');
  t.is((await requestHttp(url, { body: 'abcd' })).status, 413);
  t.is((await requestHttp(url, { body: 'abcd', headers: { 'Transfer-Encoding': 'chunked' } })).status, 413);
  t.deepEqual(errors, []);
});

test('readBody can be aborted, and refuses a body that has been read', async (t) => {
  const { port, next } = await serveByHand(t);
  await send(t, port, `${post('Content-Length: 1')}a${post('Content-Length: 1')}`);
  const [[whole], [partial]] = [await next(), await next()];
  await readBody(whole);
  await t.throwsAsync(readBody(whole), { code: 'ERR_CONSUMER_BUSY' });
  await t.throwsAsync(readBody(partial, { signal: AbortSignal.abort() }), { code: 'ABORT_ERR' });
});

test('readBody refuses a body that was discarded when its request was answered', async (t) => {
  const { port, next } = await serveByHand(t);
  await send(t, port, post('Content-Length: 1'));
  const [req, res] = await next();
  await once(res.end(), 'close');
  await t.throwsAsync(readBody(req), { code: 'ERR_CONSUMER_BUSY' });
});

test('a kept connection is closed when idle, or at its first request after maxAge', async (t) => {
  const idle = await serve(t, sayPath, { keepAliveTimeout: 1 });
  const aging = await serve(t, sayPath, { maxAge: 1, keepAliveTimeout: 600_000 });
  const peer = await connectPeer(t, aging.port);
  t.deepEqual(await answers(await send(t, idle.port, get('/'))), ['200 /']);
  await write(peer, get('/'));
  t.regex(await readText(peer), /Connection: close/);
});

test("a request's setTimeout fires as on Node's own sockets", async (t) => {
  const { url } = await serve(t, (req, res) => res.setTimeout(10, () => res.end('late')));
  t.is(String((await requestHttp(url)).body), 'late');
});

test('closing ends idle connections, and lets requests under way finish', async (t) => {
  const { server, port, next } = await serveByHand(t, { keepAliveTimeout: 600_000 });
  const unused = await connectPeer(t, port);
  const idle = await send(t, port, get('/idle'));
  sayPath(...(await next()));
  const streaming = await send(t, port, get('/'));
  const [, stream] = await next();
  stream.setHeader('Content-Length', 2).write('a');
  const uploading = await send(t, port, `${post('Content-Length: 2')}a`);
  const upload = echo(...(await next()));

  const closed = server.close();
  t.deepEqual(await answers(idle), ['200 /idle']);
  // This one never closes its side.
  t.is(await readText(unused), '');
  t.true(await isHeld(closed));
  stream.end('b');
  await write(uploading, 'b');
  t.deepEqual(await answers(streaming), ['200 ab']);
  t.regex(await readText(uploading), /Connection: close.*\r\n\r\nab$/s);
  await t.notThrowsAsync(Promise.all([upload, closed]));
});

test('at the end of the grace, an unfinished response is broken, and a finished one still arrives', async (t) => {
  const { server, port, next } = await serveByHand(t);
  const stuck = await send(t, port, get('/'));
  await next();
  const slow = await send(t, port, get('/'));
  (await next())[1].end(big);
  const closed = server.close({ grace: 0 });
  await read(stuck).catch(() => {});
  t.true(bodyOf(await read(slow)).equals(big));
  await closed;
  t.is(server.stats().errors.ERR_SHUTDOWN_TIMEOUT, 1);
});

test('a signal closes the server', async (t) => {
  const controller = new AbortController();
  const { server } = await serve(t, sayPath, { signal: controller.signal });
  const closed = once(server.nodeServer, 'close');
  controller.abort();
  await closed;
  await t.throwsAsync(listenHttp(0, sayPath, { signal: controller.signal }), { code: 'ABORT_ERR' });
});

test('an upgrade gets a plain stream with every byte, after the responses before it', async (t) => {
  const { server, port, next } = await serveByHand(t);
  server.nodeServer.on('upgrade', (req, socket, early) => {
    socket.write('HTTP/1.1 101 Switching Protocols\r\n\r\n');
    socket.write(early);
    socket.pipe(socket);
  });
  const peer = await send(t, port, `${get('/a')}${get('/', 'Connection: upgrade', 'Upgrade: echo')}one`);
  const pair = await next();
  peer.end('two');
  await roundTrip();
  sayPath(...pair);
  t.deepEqual(await answers(peer), ['200 /a', '101 onetwo']);
});

test('a client that leaves while an upgrade or a refusal waits behind a response is noticed', async (t) => {
  const { server, port, next } = await serveByHand(t, { halfCloseTimeout: 20 });
  server.nodeServer.on('upgrade', () => t.fail());
  for (const behind of [get('/', 'Connection: upgrade', 'Upgrade: echo'), '\x01']) {
    const peer = await send(t, port, get('/') + behind);
    const closed = once((await next())[1], 'close');
    t.deepEqual(await answers(peer.end('more')), []);
    await closed;
  }
});

test('a reset while an upgrade waits for its body and its turn costs only that connection', async (t) => {
  const { server, port, next } = await serveByHand(t);
  server.nodeServer.on('upgrade', () => t.fail());
  const upgrade = post('Connection: upgrade', 'Upgrade: echo', 'Content-Length: 5');
  const peer = await send(t, port, get('/') + upgrade);
  const closed = once((await next())[1], 'close');
  peer.resetAndDestroy();
  await closed;
  await roundTrip();
  t.is(server.stats().connections, 0);
});

test('an offer of HTTP/2 is declined, and its request served, on a port that WebSocket shares', async (t) => {
  const { server, url } = await serve(t, echo);
  await listenWebSocket(server, {});
  const headers = { Connection: 'Upgrade, HTTP2-Settings', Upgrade: 'h2c' };
  for (const body of ['', 'hello', 'x'.repeat(200_000)])
    t.is(String((await requestHttp(url, { headers, body })).body), body);
});

test('WebSocket shares the port, and is told when the server closes', async (t) => {
  const { server, url } = await serve(t, sayPath);
  await listenWebSocket(server, { path: '/live', onMessage: (conn, message) => conn.send(message) });
  const client = await connectWebSocket(`${url.replace('http', 'ws')}/live`);
  client.send('hello');
  t.is(await client.receive(), 'hello');
  t.is(String((await requestHttp(`${url}/page`)).body), '/page');
  await server.close();
  t.is(await client.receive(), undefined);
});

test('a denied peer never reaches the listener', async (t) => {
  const { server, url } = await serve(t, () => t.fail(), { deny: ['127.0.0.0/8'] });
  await t.throwsAsync(requestHttp(url));
  t.is(Math.max(...Object.values(server.stats().refused)), 1);
});

test('a wrong argument is named', async (t) => {
  const named = (message) => ({ code: 'ERR_INVALID_OPTION', message });
  await t.throwsAsync(listenHttp(0, {}), named(/the listener/));
  await t.throwsAsync(listenHttp(0, sayPath, { onMessage() {} }), named(/onMessage/));
  await t.throwsAsync(listenHttp(0, sayPath, { maxBodySize: '1mb' }), named(/maxBodySize/));
  await t.throwsAsync(listenHttp('tls://127.0.0.1:0', sayPath), named(/listenHttp.*certificate/));
});
