import { spawn } from 'node:child_process';
import { on } from 'node:events';
import { Worker } from 'node:worker_threads';
import test from 'ava';
import { pack, unpack } from 'msgpackr/pack';
import { betweenAnd, contentLength, fixedHeader, terminator } from 'sockwright/adapters';
import {
  call,
  contract,
  dial,
  memoryTransports,
  notify,
  portTransport,
  serve,
  stdioTransport,
} from 'sockwright/rpc';
import { startProxy } from '../proxy/support/proxies.js';
import { ca, clientTls, issue, serverTls } from '../support/certificates.js';
import { connectPeer, listenPeer, read, readText, write } from '../support/net-peer.js';
import { given } from '../support/platform.js';
import { gate, isHeld, never, roundTrip } from '../support/waiting.js';
import { service as childService } from './support/conformance-service.js';
import { INHERITED_PIPES, spawnService } from './support/conformance-transports.js';

const service = contract({ server: { echo: call(), note: notify() }, client: { greet: call() } });
const CLOSED = { code: 'ERR_CONNECTION_CLOSED' };

const request = (id, params) => JSON.stringify({ jsonrpc: '2.0', id, method: 'echo', params });
const parseLines = (text) => text.split('\n').filter(Boolean).map(JSON.parse);

async function start(t, { handlers, ...options } = {}, place = 0) {
  const server = await serve(place, service, {
    handlers: { echo: (input) => input, note() {}, ...handlers },
    ...options,
  });
  t.teardown(() => server.close({ timeout: 0 }));
  return { server, port: server.address?.port };
}

async function open(t, place, options) {
  const link = await dial(place, service, options);
  t.teardown(() => link.destroy());
  return link;
}

test("a server's own address can be dialled, alone or in a list", async (t) => {
  const { server } = await start(t, {}, { address: '127.0.0.1', family: 'IPv4', port: 0 });
  for (const place of [server.address, [server.address]])
    t.deepEqual(await (await open(t, place)).peer.echo([1]), [1]);
});

test('lines may end in CR LF, be blank, be cut anywhere, and the last may have no ending', async (t) => {
  const peer = await connectPeer(t, (await start(t)).port);
  const text = `\r\n${request(1, ['é'])}\r\n \t\n\n${request(2, ['\ufffd'])}\n${request(3, [])}`;
  for (const byte of Buffer.from(text)) await write(peer, Buffer.of(byte));
  const answers = parseLines(await readText(peer.end()));
  t.deepEqual(
    answers.map(({ result }) => result),
    [['é'], ['\ufffd'], []],
  );
});

test('a client that has finished sending still gets the answer of an async handler', async (t) => {
  const echo = async (input) => (await roundTrip(), input);
  const peer = await connectPeer(t, (await start(t, { handlers: { echo } })).port);
  t.is(await readText(peer.end(`${request(1, [2])}\n`)), '{"jsonrpc":"2.0","id":1,"result":[2]}\n');
});

test('a line of bad UTF-8 or bad JSON gets a parse error, and the next is served', async (t) => {
  const peer = await connectPeer(t, (await start(t)).port);
  peer.end(`${request(1, ['\xff'])}\n{"jsonrpc\n${request(3, [])}\n`, 'latin1');
  const answers = parseLines(await readText(peer));
  t.deepEqual(
    answers.map(({ id, error }) => error?.code ?? id),
    [-32700, -32700, 3],
  );
});

test('a line of the largest size is served, and a longer one is refused before it has ended', async (t) => {
  const peer = await connectPeer(t, (await start(t, { maxMessageSize: 300 })).port);
  peer.write(`${request(1, []).padStart(300)}\r\n${'x'.repeat(302)}`);
  t.like(parseLines(await readText(peer)), [
    { id: 1, result: [] },
    { id: null, error: { code: -32004 } },
  ]);
});

test('an HTTP POST whose body is a call closes the link, and nothing runs, whatever the framing', async (t) => {
  const body = request(1, []);
  for (const [adapter, framed] of [
    [undefined, `\n${body}\n`],
    [contentLength(), body],
    [terminator('\0'), `\0${body}\0`],
    [betweenAnd('<', '>'), `<${body}>`],
  ]) {
    const { port } = await start(t, { adapter, handlers: { echo: () => t.fail('It ran.') } });
    const peer = await connectPeer(t, port);
    await write(peer, 'PO');
    await roundTrip();
    peer.write(`ST /a:b HTTP/1.1\r\nHost: localhost\r\nContent-Length: ${framed.length}\r\n\r\n${framed}`);
    t.is(await readText(peer), '');
  }
});

test("the framing changes right behind the server's answer, in the middle of a read", async (t) => {
  const { port, accepted } = await listenPeer(t);
  const dialing = open(t, port, { codec: 'msgpack', handlers: { greet: ([name]) => `hello ${name}` } });
  const server = await accepted;
  t.like(parseLines(await readText(server, 1)), [{ method: 'rpc.hello' }]);
  const body = pack([0, 10, 'greet', ['\n']]);
  const answer = '{"jsonrpc":"2.0","id":"rpc.hello","result":{"codec":"msgpack"}}\n';
  server.write(Buffer.concat([Buffer.from(answer), Buffer.of(0, 0, 0, body.length), body]));
  await dialing;
  const frame = await read(server, 5);
  t.is(frame.readUInt32BE(), frame.length - 4);
  t.deepEqual(unpack(frame.subarray(4)), [1, 10, 'hello \n']);
});

test('an adapter stays the framing under MessagePack, unless a mark could cut its frames short', async (t) => {
  for (const [adapter, codec] of [
    [fixedHeader({ length: 'varint' }), 'msgpack'],
    [terminator('\n', { escape: 0xdb }), 'msgpack'],
    [terminator('\r\n'), 'json'],
  ]) {
    const link = await open(t, (await start(t, { adapter })).port, { adapter, codec: 'msgpack' });
    t.is(link.codec, codec);
    t.deepEqual(await link.peer.echo([Buffer.from('\r\n')]), [Buffer.from('\r\n')]);
  }
});

test('a message that the adapter refuses fails only its own call', async (t) => {
  const adapter = fixedHeader({ length: 'u8' });
  const { peer } = await open(t, (await start(t, { adapter })).port, { adapter });
  await t.throwsAsync(peer.echo(['x'.repeat(300)]), { code: 'ERR_FRAME_TOO_LARGE' });
  t.deepEqual(await peer.echo([1]), [1]);
});

test('a client that does not read is still heard, and is closed at maxBufferedBytes', async (t) => {
  let heard;
  const large = 'x'.repeat(128 * 1024);
  const { server, port } = await start(t, {
    maxBufferedBytes: 4 * large.length,
    handlers: { echo: () => large, note: () => heard.open() },
  });
  const peer = await connectPeer(t, port);
  const exchange = () => {
    heard = gate();
    peer.write(`${request(1, [])}\n{"jsonrpc":"2.0","method":"note"}\n`);
    return heard.promise;
  };
  await exchange();
  const [link] = server.links();
  let error;
  while (error === undefined) error = await Promise.race([link.closed, exchange()]);
  t.is(error.code, 'ERR_SEND_OVERFLOW');
});

test("the sockets' own options apply, and a link tells who is there", async (t) => {
  const refused = gate();
  const { server, port } = await start(t, {
    tls: { ...serverTls, ca, requestCert: true },
    maxConnections: 1,
    onRefuse: refused.open,
  });
  const tls = { ...clientTls, ...issue({ names: ['ada'] }) };
  const link = await open(t, port, { tls });
  await link.peer.echo([]);
  const [accepted] = server.links();
  t.is(accepted.tls.peerCertificate.subject.CN, 'ada');
  t.like(link.remoteAddress, { address: '127.0.0.1', port });
  await t.throwsAsync(open(t, port, { tls }));
  t.regex((await refused.promise).message, /maxConnections/);
});

test('a link can go through a proxy', async (t) => {
  const proxy = await startProxy(t, 'socks5');
  const { peer } = await open(t, (await start(t)).port, { proxy: proxy.url });
  t.deepEqual(await peer.echo([1]), [1]);
  t.is(proxy.requests.length, 1);
});

test('an option that is unknown, or has no meaning for the transport, is refused by name', async (t) => {
  const [transport] = memoryTransports();
  for (const [attempt, message] of [
    [() => start(t, { onMessage() {} }), /^serve: .*'onMessage'/],
    [() => start(t, { codecs: ['cbor'] }), /codecs\[0\]/],
    [() => start(t, { backlog: 1 }, 'kcp://127.0.0.1:0'), /'backlog'/],
    [() => start(t, {}, {}), /first argument/],
    [() => open(t, transport, { tls: true }), /^dial: .*'tls'/],
    [() => open(t, transport, { codec: { name: 'json', encode() {}, decode() {} } }), /codec must/],
    [() => open(t, transport, { compression: true }), /compression must/],
    [() => open(t, undefined), /first argument/],
    [async () => portTransport({}), /MessagePort/],
    [async () => stdioTransport({ child: { stdin: null, stdout: null } }), /'pipe'/],
  ]) {
    await t.throwsAsync(attempt, { code: 'ERR_INVALID_OPTION', message });
  }
});

test('a closing server takes no new links or calls, and lets those in flight finish', async (t) => {
  const [started, finish] = [gate(), gate()];
  const { server, port } = await start(t, { handlers: { echo: () => (started.open(), finish.promise) } });
  const link = await open(t, port);
  const answer = link.peer.echo([]);
  await started.promise;
  t.like(server.stats(), { links: 1, incoming: 1, outgoing: 0, connections: 1, opened: 1 });

  const closed = server.close({ grace: 60_000 });
  await t.throwsAsync(link.peer.echo([]), { code: -32003 });
  await t.throwsAsync(open(t, port), { code: 'ECONNREFUSED' });
  t.true(await isHeld(closed));
  finish.open('done');
  t.is(await answer, 'done');
  await closed;
  t.like(server.stats(), { links: 0, incoming: 0, connections: 0 });
  t.deepEqual([...server.links()], []);
});

test('a KCP server that is closing still answers the calls in flight', async (t) => {
  const [started, finish] = [gate(), gate()];
  const handlers = { echo: () => (started.open(), finish.promise) };
  const { server, port } = await start(t, { handlers }, 'kcp://127.0.0.1:0');
  const answer = (await open(t, `kcp://127.0.0.1:${port}`)).peer.echo([]);
  await started.promise;
  const closed = server.close({ grace: 60_000 });
  t.true(await isHeld(closed));
  finish.open('done');
  t.deepEqual(await Promise.all([answer, closed]), ['done', undefined]);
});

test('a notification sent just before closing runs to its end, in memory and on a port too', async (t) => {
  for (const [near, far] of [memoryTransports(), Object.values(new MessageChannel()).map(portTransport)]) {
    const wasAborted = gate();
    const note = async (_input, { signal }) => (await roundTrip(), wasAborted.open(signal.aborted));
    await start(t, { handlers: { note } }, far);
    const link = await open(t, near);
    await link.peer.note();
    await link.close();
    t.false(await wasAborted.promise);
  }
});

test('closing waits neither for a handshake nor, past the timeout, for a peer that stays', async (t) => {
  const { server, port } = await start(t, { tls: serverTls, handlers: { echo: () => never } });
  await connectPeer(t, port);
  const link = await open(t, port, { tls: clientTls });
  const failed = t.throwsAsync(link.peer.echo([]));
  while (server.stats().incoming === 0) await roundTrip();
  await Promise.all([server.close({ grace: 60_000, timeout: 1 }), failed]);
  t.like(server.stats(), { links: 0, connections: 0, pending: 0 });
});

test('a signal or disposal closes a server, and a signal cancels dialling', async (t) => {
  const controller = new AbortController();
  const { signal } = controller;
  const [first, second] = [await start(t, { signal }), await start(t)];
  const links = [await open(t, first.port, { signal }), await open(t, second.port, { signal })];
  controller.abort();
  await links[0].closed;
  t.deepEqual(await links[1].peer.echo([1]), [1]);
  await t.throwsAsync(open(t, second.port, { signal }), { code: 'ABORT_ERR' });
  await t.throwsAsync(start(t, { signal }), { code: 'ABORT_ERR' });
  await second.server[Symbol.asyncDispose]();
  await links[1].closed;
});

test("a listener of one's own brings many clients, and is closed after them", async (t) => {
  let accept;
  const seenAtClose = [];
  const listener = {
    listen: (given) => (accept = given),
    close: () => seenAtClose.push(server.stats().links),
  };
  const { server } = await start(t, {}, listener);
  const join = () => {
    const [near, far] = memoryTransports();
    accept(far);
    return open(t, near);
  };
  for (const { peer } of [await join(), await join()]) t.deepEqual(await peer.echo([1]), [1]);
  t.deepEqual(server.stats(), { links: 2, incoming: 0, outgoing: 0 });
  const closed = server.close();
  await t.throwsAsync((await join()).peer.echo([]), CLOSED);
  await closed;
  t.deepEqual(seenAtClose, [0]);
});

given(test, INHERITED_PIPES)('a child that serves its stdio exits once the link has closed', async (t) => {
  const { child, exited } = spawnService(t);
  const link = await dial(stdioTransport({ child }), childService);
  t.deepEqual(await link.peer.echo([1]), [1]);
  await link.close();
  t.deepEqual(await exited, [0, null]);
});

test('a child that cannot start, or a worker that ends, fails the calls', async (t) => {
  const missing = await open(t, stdioTransport({ child: spawn('sockwright-has-no-such-program') }));
  await t.throwsAsync(missing.peer.echo([]), CLOSED);
  t.is((await missing.closed).code, 'ENOENT');

  const { port1, port2 } = new MessageChannel();
  new Worker('', { eval: true, execArgv: [], workerData: port2, transferList: [port2] });
  await t.throwsAsync((await open(t, portTransport(port1))).peer.echo([]), CLOSED);
});

test('a port posts a receipt for each 32 KiB that it reads, and refuses one for more than it has sent', async (t) => {
  const { port1, port2 } = new MessageChannel();
  t.teardown(() => port2.close());
  const link = await open(t, portTransport(port1), { onError() {} });
  const posted = on(port2, 'message');
  const next = async () => (await posted.next()).value[0];
  const text = JSON.stringify({ jsonrpc: '2.0', method: 'unknown', params: ['é'.repeat(20_000)] });
  for (const message of [text, text]) port2.postMessage(message);
  t.is(await next(), 2 * text.length);
  for (const receipt of [1_000_000, 0, -1, NaN]) {
    port2.postMessage(receipt);
    t.like(JSON.parse(await next()), { error: { code: -32700 } });
  }
  await link.close();
  t.is(await next(), null);
});

test('a link on a port closes once its peer has left 64 MiB unread', async (t) => {
  const { port1, port2 } = new MessageChannel();
  t.teardown(() => port2.close());
  const link = await open(t, portTransport(port1));
  const input = ['x'.repeat(8 * 1024 * 1024)];
  for (let count = 0; count < 9; count++) void link.peer.note(input);
  t.is((await link.closed).code, 'ERR_SEND_OVERFLOW');
});
