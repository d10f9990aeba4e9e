import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Duplex } from 'node:stream';
import { isDeepStrictEqual } from 'node:util';
import test from 'ava';
import { betweenAnd, fixedSize, json, terminator } from 'sockwright/adapters';
import { frames, KiB, lines, MiB, noise, times } from '../support/bytes.js';
import { clientTls, serverTls } from '../support/certificates.js';
import { congest, dial, echo, ignore, writeUntilStalled } from '../support/connections.js';
import { temporaryFolder } from '../support/folder.js';
import { connectPeer, read, readText, write } from '../support/net-peer.js';
import { runProcess } from '../support/programs.js';
import { collect, isHeld } from '../support/waiting.js';
import { acceptedTls, listenTlsPeer, secure, serveTls } from './support/peers.js';

// The tests that move megabytes are serial, or on a slow machine they would make the others' handshakes time out.

const block = noise(MiB);

/** A node:tls client whose ciphertext passes through `edit`, which returns what to send now. */
async function editingPeer(t, port, options) {
  const raw = await connectPeer(t, port);
  const tap = { raw, edit: (bytes) => bytes };
  const wire = new Duplex({ read() {}, write: (bytes, _, done) => raw.write(tap.edit(bytes), () => done()) });
  raw.on('data', (bytes) => wire.push(bytes));
  return Object.assign(tap, { peer: await secure(t, wire, options) });
}

test.serial('messages of every size make the round trip in order, with each kind of adapter', async (t) => {
  const cases = [
    [frames, [0, 1, 16 * KiB, 16 * KiB + 1, 200 * KiB, 3, MiB].map((size) => noise(size, size))],
    [fixedSize(100), times(100, (index) => noise(100, index))],
    [betweenAnd('<', '>'), times(100, (index) => Buffer.from(`é${index}`))],
    [json(terminator('\n')), times(100, (index) => ({ index }))],
  ];
  for (const [adapter, messages] of cases) {
    const { port } = await serveTls(t, { adapter, borrow: true, onMessage: echo });
    const { conn } = await dial(t, `tls://127.0.0.1:${port}`, { adapter, tls: clientTls });
    for (const message of messages) conn.send(message);
    conn.end();
    t.true(isDeepStrictEqual(await collect(conn), messages));
    t.is(await conn.closed, undefined);
  }
});

test('sends to two connections by turns reach the right peers, in one record each', async (t) => {
  const pair = await Promise.all(times(2, () => acceptedTls(t, { adapter: lines })));
  for (const { conn } of pair) await conn.drained();
  const before = pair.map(({ conn }) => conn.bytesSent);
  times(100, () => pair.forEach(({ conn }, index) => conn.send(String(index))));
  for (const [index, { conn, peer }] of pair.entries()) {
    t.is(await readText(peer, 200), `${index}\n`.repeat(100));
    t.is(conn.bytesSent - before[index], 200 + 22);
  }
});

test.serial('end() with 32 MiB gets every byte to a slow reader, and then EOF', async (t) => {
  const { conn, peer, journal } = await acceptedTls(t, { onMessage: ignore });
  const bytes = noise(32 * MiB);
  conn.end(bytes);
  t.true(await isHeld(conn.closed));
  t.true(conn.bufferedBytes > 0);
  t.true((await read(peer)).equals(bytes));
  peer.end();
  await conn.closed;
  t.deepEqual(journal.entries.slice(-2), ['end', 'close']);
});

test.serial(
  'a peer that does not read makes send return false, and onDrain follows when it does',
  async (t) => {
    const { conn, peer, journal } = await acceptedTls(t, {});
    const sent = await congest(conn);
    t.false(conn.send(noise(1)));
    t.is((await read(peer, sent.length * MiB + 1)).length, sent.length * MiB + 1);
    await journal.until('drain');
    t.is(conn.bufferedBytes, 0);
  },
);

for (const [code, limit] of [
  ['ERR_SEND_TIMEOUT', { sendTimeout: 100 }],
  ['ERR_MEMORY_BUDGET', { memoryBudget: MiB }],
  ['ERR_SEND_OVERFLOW', { maxBufferedBytes: MiB }],
  ['ERR_IDLE_TIMEOUT', { idleTimeout: 100 }],
]) {
  test.serial(`a peer that does not read meets ${Object.keys(limit)}`, async (t) => {
    const onOpen = (conn) => times(12, () => conn.send(block));
    const { conn } = await acceptedTls(t, { ...limit, onOpen });
    t.is((await conn.closed)?.code, code);
  });
}

test.serial('a paused connection stops taking bytes, and loses none', async (t) => {
  const { conn, peer, journal } = await acceptedTls(t, { onOpen: (conn) => conn.pause(), onMessage: ignore });
  const count = await writeUntilStalled(peer, block);
  t.true(conn.bytesReceived < 2 * MiB);
  conn.resume();
  peer.end();
  await journal.until('end');
  t.is(conn.bytesReceived, count * MiB);
});

for (const maxVersion of ['TLSv1.2', 'TLSv1.3']) {
  test(`a half-open connection answers after the peer's close_notify, in ${maxVersion}`, async (t) => {
    const options = { allowHalfOpen: true, adapter: lines, onMessage: ignore };
    const { conn, peer, journal } = await acceptedTls(t, options, { maxVersion });
    peer.end('question\n');
    await journal.until('end');
    conn.end('answer');
    t.is(await readText(peer), 'answer\n');
    await conn.closed;
    t.deepEqual(journal.entries, ['open', 'message question', 'end', 'close']);
  });
}

test('end() in a handler does not spoil the records that came in the same read', async (t) => {
  const onMessage = (conn, line) => line === 'one' && conn.end('bye');
  const { port, journal } = await serveTls(t, { adapter: lines, onMessage });
  const tap = await editingPeer(t, port);
  await journal.until('open');
  const records = [];
  tap.edit = (bytes) =>
    records.push(bytes) === 2 ? Buffer.concat(records) : records.length > 2 ? bytes : '';
  await write(tap.peer, 'one\n');
  await write(tap.peer, 'two\n');
  t.is(await readText(tap.peer), 'bye\n');
  tap.peer.end();
  await journal.connections[0].closed;
  t.deepEqual(journal.entries, ['open', 'message one', 'message two', 'end', 'close']);
});

test('EOF without close_notify is an error, after the messages before it', async (t) => {
  const { port, journal } = await serveTls(t, { adapter: lines, onMessage: ignore });
  const { raw, peer } = await editingPeer(t, port);
  await write(peer, 'whole\n');
  raw.end();
  await journal.until('close ERR_TLS_TRUNCATED');
  t.deepEqual(journal.entries, ['open', 'message whole', 'close ERR_TLS_TRUNCATED']);
});

test('a file that is cut short is not a clean end', async (t) => {
  const path = join(temporaryFolder(t), 'shrinks');
  writeFileSync(path, '');
  truncateSync(path, 64 * MiB);
  const { port, journal } = await serveTls(t);
  const { conn: client } = await dial(t, port, { tls: clientTls });
  await journal.until('open');
  const failure = t.throwsAsync(journal.connections[0].sendFile(path), { code: 'ERR_FILE_RANGE' });
  await client.receive();
  truncateSync(path, 0);
  t.regex((await t.throwsAsync(collect(client))).code, /^(ECONNRESET|ECONNABORTED|ERR_TLS_TRUNCATED)$/);
  await failure;
});

test('a changed record closes the connection, after the messages before it', async (t) => {
  const { port, journal } = await serveTls(t, { adapter: lines, onMessage: ignore });
  const tap = await editingPeer(t, port);
  await write(tap.peer, 'good\n');
  tap.edit = (bytes) => Buffer.concat([bytes.subarray(0, -1), Buffer.from([~bytes.at(-1)])]);
  await write(tap.peer, 'changed\n');
  await journal.until('message good');
  t.regex((await journal.connections[0].closed).code, /^ERR_SSL_.*BAD_RECORD_MAC$/);
  t.deepEqual(journal.messages, ['good']);
});

test('a client that renegotiates is closed', async (t) => {
  const { conn, peer } = await acceptedTls(t, { onMessage: ignore }, { maxVersion: 'TLSv1.2' });
  peer.renegotiate({}, ignore);
  t.is((await conn.closed)?.code, 'ERR_TLS_RENEGOTIATION_DISABLED');
});

test('a server that renegotiates is closed', async (t) => {
  const { port, accepted } = await listenTlsPeer(t, { ...serverTls, maxVersion: 'TLSv1.2' });
  const { conn } = await dial(t, port, { tls: clientTls, onMessage: ignore });
  (await accepted).resume().renegotiate({}, ignore);
  t.is((await conn.closed)?.code, 'ERR_TLS_RENEGOTIATION_DISABLED');
});

test('destroy() sends what was sent before it, flushed or not, and then close_notify', async (t) => {
  function onMessage(conn) {
    conn.send('one');
    conn.flush();
    conn.send('two');
    conn.destroy();
  }
  const { port } = await serveTls(t, { adapter: lines, onMessage });
  const { conn } = await dial(t, port, { adapter: lines, tls: clientTls });
  conn.send('go');
  t.deepEqual(await collect(conn), ['one', 'two']);
});

test('process.exit() sends what was sent, and node:tls is not loaded until it is used', async (t) => {
  const { port, journal } = await serveTls(t, {
    adapter: lines,
    onOpen: (conn) => conn.send('go'),
    onMessage: ignore,
  });
  async function program({ connect }, { port, tls }) {
    console.log(process.moduleLoadList.includes('NativeModule tls'));
    const [first, second] = [await connect(port, { tls }), await connect(port, { tls })];
    await Promise.all([first.receive(), second.receive()]);
    first.send('sent\n');
    second.end('ended\n');
    process.exit();
  }
  t.deepEqual(await runProcess(t, program, { argument: { port, tls: clientTls } }), {
    code: 0,
    output: 'false',
  });
  const errors = await Promise.all(journal.connections.map((conn) => conn.closed));
  t.deepEqual(journal.messages.sort(), ['ended', 'sent']);
  t.truthy(errors[0]);
  t.is(journal.count('end'), 1);
});

test('a peer that does not wait for the answer to its close_notify has still closed cleanly', async (t) => {
  const { port, journal } = await serveTls(t, { adapter: lines, onMessage: echo });
  const { conn } = await dial(t, port, { adapter: lines, tls: clientTls });
  conn.send('hello');
  await conn.receive();
  conn.destroy();
  await journal.connections[0].closed;
  t.deepEqual(journal.entries, ['open', 'message hello', 'end', 'close']);
});

test("TLS also works through node:tls's streams alone, as it must in other runtimes", async (t) => {
  const { port } = await serveTls(t, { onMessage: echo });
  async function program({ backend, connect }, { port, tls }) {
    const conn = await connect(port, { tls, highWaterMark: 1000 });
    for (let round = 0; round < 4; round++) if (!conn.send(Buffer.alloc(100_000))) await conn.drained();
    conn.end('.');
    let size = 0;
    for await (const bytes of conn) size += bytes.length;
    console.log(backend, `${size}`, `${await conn.closed}`);
  }
  const flags = ['--import', 'data:text/javascript,process.versions.deno=1'];
  const result = await runProcess(t, program, { argument: { port, tls: clientTls }, flags });
  t.deepEqual(result, { code: 0, output: 'node 400001 undefined' });
});
