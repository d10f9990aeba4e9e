import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import test from 'ava';
import { HttpAgent, readBody, requestHttp } from 'sockwright/web';
import { SCHEMES, startProxy } from '../proxy/support/proxies.js';
import { MiB, noise, times } from '../support/bytes.js';
import { ca, clientTls, issue, serverTls } from '../support/certificates.js';
import { listenPeer, read, refusingPort, write } from '../support/net-peer.js';
import { given, UNIX } from '../support/platform.js';
import { runProcess } from '../support/programs.js';
import { gate, isHeld, roundTrip } from '../support/waiting.js';
import { agentFor, echo, sayPath, serve, serveByHand } from './support/servers.js';

const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok';
const textOf = async (url, options) => String((await requestHttp(url, options)).body);
const responseTo = async (request) => (await once(request, 'response'))[0];
const bodyFor = async (request) => String(await readBody(await responseTo(request)));

test('one agent serves http.get and https.get, and keeps a connection for each', async (t) => {
  const agent = agentFor(t, { tls: clientTls });
  const plain = await serve(t, sayPath);
  const secure = await serve(t, sayPath, { tls: serverTls });
  for (const path of ['/a', '/b']) {
    t.is(await bodyFor(http.get(plain.url + path, { agent })), path);
    t.is(await bodyFor(https.get(secure.url + path, { agent })), path);
  }
  t.like(agent.stats(), { opened: 2, connections: 2 });
});

test("a URL without a port goes to its protocol's, and Host has none", async (t) => {
  const asked = gate();
  const proxy = await startProxy(t, 'http', {
    answer: (socket, { port }) => (port === 443 ? socket.end() : tellHead(socket)),
  });
  async function tellHead(socket) {
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    asked.open(String(await read(socket, 1)));
    socket.write(OK);
  }
  const agent = agentFor(t, { proxy: proxy.url });
  t.is(await textOf('http://localhost/', { agent }), 'ok');
  t.regex(await asked.promise, /\r\nHost: localhost\r\n/);
  await t.throwsAsync(requestHttp('https://localhost/', { agent }));
  t.like(proxy.requests, [{ port: 80 }, { port: 443 }]);
});

test("large bodies go both ways, with Node's own HTTPS server", async (t) => {
  const server = https.createServer(serverTls, (req, res) => req.pipe(res)).listen(0, '127.0.0.1');
  t.teardown(() => void server.close());
  await once(server, 'listening');
  const body = noise(6 * MiB);
  const url = `https://127.0.0.1:${server.address().port}`;
  t.true((await requestHttp(url, { body, tls: clientTls, agent: agentFor(t) })).body.equals(body));
});

test('a download waits for its reader', async (t) => {
  const body = noise(8 * MiB);
  const { url } = await serve(t, (req, res) => res.end(body));
  const agent = agentFor(t);
  const response = await responseTo(http.get(url, { agent }));
  for (let round = 0; round < 5; round++) await roundTrip();
  t.true(agent.stats().bytesReceived < 2 * MiB);
  t.true((await readBody(response)).equals(body));
});

test('requests with different TLS settings never share a connection', async (t) => {
  const sayName = (req, res) => res.end(req.socket.getPeerCertificate().subject?.CN ?? 'nobody');
  const tls = { ...serverTls, ca, requestCert: true, rejectUnauthorized: false };
  const { url } = await serve(t, sayName, { tls });
  const agent = agentFor(t);
  const ask = (options) => bodyFor(https.get(url, { agent, ...options }));
  const [ann, bob] = ['ann', 'bob'].map((name) => issue({ names: [name] }));
  t.is(await ask({ rejectUnauthorized: false }), 'nobody');
  await t.throwsAsync(ask({}), { code: 'SELF_SIGNED_CERT_IN_CHAIN' });
  t.is(await ask({ ca, ...ann }), 'ann');
  t.is(await ask({ ca, ...bob }), 'bob');
  t.is(await ask({ ca, ...ann }), 'ann');
  t.is(await ask({ ca, checkServerIdentity() {} }), 'nobody');
  t.is(agent.stats().opened, 4);
  await t.throwsAsync(ask({ ca, checkServerIdentity: () => new Error('pinned') }), { message: /pinned/ });
  await t.throwsAsync(ask({ ca, ...ann, servername: 'other.test' }), {
    code: 'ERR_TLS_CERT_ALTNAME_INVALID',
  });
});

for (const scheme of SCHEMES) {
  test(`HTTP and HTTPS go through a ${scheme} proxy`, async (t) => {
    const proxy = await startProxy(t, scheme);
    const agent = agentFor(t, { proxy: proxy.url, tls: clientTls });
    const servers = [await serve(t, echo), await serve(t, echo, { tls: serverTls })];
    for (const { url } of servers) t.is(await textOf(url, { agent, body: 'hello' }), 'hello');
    t.like(proxy.requests, [{ port: servers[0].port }, { port: servers[1].port }]);
  });
}

test('req.socket has the address from a PROXY header, and knows of TLS', async (t) => {
  const describe = ({ socket }, res) =>
    res.end(`${socket.remoteAddress} ${socket.remotePort} ${socket.encrypted}`);
  const { url } = await serve(t, describe, { tls: serverTls, proxyProtocol: { trusted: ['127.0.0.1'] } });
  const proxyProtocol = { version: 2, source: { address: '127.9.9.9', port: 4321 } };
  t.is(await textOf(url, { agent: agentFor(t, { tls: clientTls, proxyProtocol }) }), '127.9.9.9 4321 true');
});

given(test, UNIX)('a request goes over a Unix socket', async (t) => {
  const socketPath = join(tmpdir(), `sockwright-http-${process.pid}`);
  await serve(t, (req, res) => res.end(`${req.socket.remoteAddress}`), {}, `unix:${socketPath}`);
  t.is(await textOf('http://localhost/', { socketPath }), 'undefined');
});

test('requests beyond maxSockets wait for a connection', async (t) => {
  const { url } = await serve(t, sayPath);
  const agent = agentFor(t, { maxSockets: 2 });
  const paths = times(9, (index) => `/${index}`);
  t.deepEqual(await Promise.all(paths.map((path) => textOf(url + path, { agent }))), paths);
  t.is(agent.stats().opened, 2);
});

test('a request beyond maxWaiting fails, and one that is aborted leaves the queue at once', async (t) => {
  const { url, next } = await serveByHand(t);
  const agent = agentFor(t, { maxSockets: 1, maxWaiting: 1 });
  const first = textOf(`${url}/first`, { agent });
  const controller = new AbortController();
  const options = { agent, signal: controller.signal };
  const waiting = requestHttp(url, options);
  await t.throwsAsync(requestHttp(url, { agent }), { code: 'ERR_AGENT_BUSY' });
  controller.abort();
  await t.throwsAsync(waiting, { code: 'ABORT_ERR' });
  await t.throwsAsync(requestHttp(url, options), { code: 'ABORT_ERR' });
  const last = textOf(`${url}/last`, { agent });
  for (let count = 0; count < 2; count++) sayPath(...(await next()));
  t.deepEqual([await first, await last], ['/first', '/last']);
});

test('a kept connection that the server drops is tried again for a GET, but not for a POST', async (t) => {
  const used = new WeakSet();
  const { url } = await serve(t, ({ socket }, res) =>
    used.has(socket) ? socket.destroy() : (used.add(socket), res.end('ok')),
  );
  const agent = agentFor(t);
  t.is(await textOf(url, { agent }), 'ok');
  t.is(await textOf(url, { agent }), 'ok');
  await t.throwsAsync(requestHttp(url, { agent, body: 'once' }), { code: 'ECONNRESET' });
  t.is(agent.stats().opened, 2);
});

for (const [what, act] of [
  ['ends', (peer) => peer.end()],
  ['speaks on', (peer) => peer.write('HTTP/1.1 408 Request Timeout\r\n\r\n')],
]) {
  test(`an idle connection that the server ${what} leaves the pool`, async (t) => {
    const { port, accepted } = await listenPeer(t);
    const agent = agentFor(t, { keepAliveTimeout: 600_000 });
    const text = textOf(`http://127.0.0.1:${port}`, { agent });
    const peer = await accepted;
    await read(peer, 1);
    await write(peer, OK);
    t.is(await text, 'ok');
    const [socket] = Object.values(agent.freeSockets).flat();
    act(peer);
    await once(socket, 'close');
    t.deepEqual(Object.keys(agent.freeSockets), []);
  });
}

test('a response that only the end of the connection delimits is whole, and a short one is an error', async (t) => {
  const replying = async (reply) => {
    const { port, accepted } = await listenPeer(t);
    void accepted.then((peer) => peer.once('data', () => peer.end(reply)));
    return textOf(`http://127.0.0.1:${port}`);
  };
  t.is((await replying(`HTTP/1.0 200 OK\r\n\r\n${'x'.repeat(MiB)}`)).length, MiB);
  t.is(await replying('HTTP/1.1 101 Switching\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n'), '');
  await t.throwsAsync(replying(OK.slice(0, -1)), { code: 'ECONNRESET' });
});

test('a response with no length that ends in a reset is not taken for whole', async (t) => {
  const ways = [
    (url) => requestHttp(url),
    (url) => requestHttp(url, { agent: new http.Agent() }),
    (url) => bodyFor(http.get(url, { agent: agentFor(t) }).on('error', () => {})),
  ];
  for (const fetchFrom of ways) {
    const { port, accepted } = await listenPeer(t);
    const failed = t.throwsAsync(fetchFrom(`http://127.0.0.1:${port}`), { code: 'ECONNRESET' });
    const peer = await accepted;
    await read(peer, 1);
    await write(peer, 'HTTP/1.0 200 OK\r\n\r\npart');
    await roundTrip();
    peer.resetAndDestroy();
    await failed;
  }
});

test('a response over maxBodySize is refused, but the stated length of a HEAD is not', async (t) => {
  const { url } = await serve(t, (req, res) => res.setHeader('Content-Length', 5).end('hello'));
  await t.throwsAsync(requestHttp(url, { maxBodySize: 4 }), { code: 'ERR_BODY_TOO_LARGE' });
  t.is(await textOf(url, { maxBodySize: 5 }), 'hello');
  t.is(await textOf(url, { maxBodySize: 4, method: 'HEAD' }), '');
});

test('a DELETE can have a body', async (t) => {
  const { url } = await serve(t, echo);
  for (const headers of [{}, { Expect: '100-continue' }, { 'Transfer-Encoding': 'chunked' }])
    t.is(await textOf(url, { method: 'DELETE', body: 'é', headers }), 'é');
});

test('a timeout or an abort fails the call, and the server sees its client go', async (t) => {
  const { url, next } = await serveByHand(t, { halfCloseTimeout: 100 });
  const controller = new AbortController();
  const call = requestHttp(url, { signal: controller.signal });
  const [, res] = await next();
  res.write('part');
  t.true(await isHeld(call));
  controller.abort();
  await Promise.all([t.throwsAsync(call, { code: 'ABORT_ERR' }), once(res, 'close')]);
  await t.throwsAsync(requestHttp(url, { timeout: 20 }), { code: 'ERR_RESPONSE_TIMEOUT' });
  await t.throwsAsync(requestHttp(url, { signal: controller.signal }), { code: 'ABORT_ERR' });
});

test('aborting a request whose response has come, but has not ended, is harmless', async (t) => {
  const { url } = await serve(t, sayPath);
  const agent = agentFor(t);
  const request = http.get(url, { agent }).on('error', () => {});
  const response = await responseTo(request);
  await roundTrip();
  t.is(String(response.read()), '/');
  await new Promise((resolve) => request.destroy(new Error('enough')).on('close', resolve));
  t.is(await textOf(`${url}/next`, { agent }), '/next');
});

test('closing an agent fails the requests under way, those waiting, and later ones', async (t) => {
  const { url, next } = await serveByHand(t);
  const agent = agentFor(t, { maxSockets: 1 });
  const fails = () => t.throwsAsync(requestHttp(url, { agent }), { code: 'ERR_AGENT_CLOSED' });
  const calls = times(3, fails);
  await next();
  await agent.close();
  await Promise.all([...calls, fails()]);
});

test('requests that wait behind a failed connection fail too', async (t) => {
  const url = `http://127.0.0.1:${await refusingPort(t)}`;
  const agent = agentFor(t, { maxSockets: 1 });
  await Promise.all(times(3, () => t.throwsAsync(requestHttp(url, { agent }), { code: 'ECONNREFUSED' })));
});

test('an idle connection does not hold the process, and a reused one does', async (t) => {
  const { url } = await serve(t, sayPath, { keepAliveTimeout: 600_000 });
  async function program(_exports, { entry, url }) {
    const { get } = await import('node:http');
    const agent = new (await import(entry)).HttpAgent({ keepAliveTimeout: 600_000 });
    for (const path of ['/a', '/b']) {
      await new Promise((resolve) => get(url + path, { agent }, (res) => res.resume()).on('close', resolve));
    }
    console.log(agent.stats().opened, agent.stats().connections);
  }
  const argument = { entry: import.meta.resolve('sockwright/web'), url };
  t.deepEqual(await runProcess(t, program, { argument }), { code: 0, output: '1 1' });
});

test('a connection that is half closed, or paused, holds the process until its server has closed', async (t) => {
  async function program({ listen }) {
    const net = await import('node:net');
    for (const handler of ['onEnd', 'onOpen']) {
      let begin;
      const begun = new Promise((resolve) => (begin = resolve));
      const server = await listen(0, { allowHalfOpen: true, onMessage() {}, [handler]: begin });
      const peer = net.connect(server.address.port, '127.0.0.1').end().unref();
      const connection = await begun;
      if (handler === 'onOpen') connection.pause();
      await server.close({ grace: 50 });
      peer.destroy();
      console.log(handler);
    }
  }
  t.like(await runProcess(t, program), { code: 0, output: 'onEnd\nonOpen' });
});

test('a wrong argument is named, and a URL is not shown', async (t) => {
  const { url } = await serve(t, () => t.fail());
  t.throws(() => new HttpAgent({ reconnect: true }), { code: 'ERR_INVALID_OPTION', message: /reconnect/ });
  t.throws(() => http.get(url, { agent: agentFor(t), lookup() {} }), { message: /lookup/ });
  await t.throwsAsync(requestHttp(url, { body: {} }), { message: /body must be/ });
  const error = await t.throwsAsync(requestHttp(url.replace('http://', 'ftp://me:secret@')), {
    code: 'ERR_INVALID_ADDRESS',
  });
  t.notRegex(error.message, /secret/);
});
