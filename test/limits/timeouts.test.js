// Here time is the subject. Where nothing may time out, each pause is far below the timeout, and together they
// are well above it.
import { setTimeout as sleep } from 'node:timers/promises';
import test from 'ava';
import { Agent, listen } from 'sockwright';
import { KiB, lines, MiB, noise, times } from '../support/bytes.js';
import { accepted, congest, dial, echo, ignore, outgoing, serve } from '../support/connections.js';
import { read, readText } from '../support/net-peer.js';
import { blockFor, collect } from '../support/waiting.js';

const TIMEOUT = 1000;

async function steadily(act) {
  for (let count = 0; count < 32; count++) {
    await act();
    await sleep(50);
  }
}

for (const [option, code] of [
  ['idleTimeout', 'ERR_IDLE_TIMEOUT'],
  ['maxAge', 'ERR_MAX_AGE'],
]) {
  test(`${option} closes a connection, not early, and is counted`, async (t) => {
    const { server, conn, peer } = await accepted(t, { [option]: 100 });
    t.is(await readText(peer), '');
    t.true(conn.age >= 100);
    peer.end();
    t.like(await conn.closed, { code });
    t.is(server.stats().errors[code], 1);
  });
}

// It is Node 21 and later that warn.
test.serial('a heartbeat that falls due while a slow one is being made draws no warning', async (t) => {
  const warnings = [];
  const onWarning = ({ name }) => warnings.push(name);
  process.on('warning', onWarning);
  t.teardown(() => process.off('warning', onWarning));
  function message() {
    blockFor(50);
    return '.';
  }
  const pairs = await Promise.all(times(2, () => accepted(t, { heartbeat: { interval: 20, message } })));
  await Promise.all(pairs.map(({ peer }) => read(peer, 4)));
  t.deepEqual(warnings, []);
});

test('an idle connection is left alone by the other timeouts', async (t) => {
  const options = { adapter: lines, onMessage: echo, frameTimeout: 300, sendTimeout: 20, closeTimeout: 20 };
  const { conn, peer } = await accepted(t, options);
  peer.write('one\n');
  await read(peer, 4);
  await sleep(500);
  t.true(conn.isOpen);
  t.true(conn.silence >= 490);
  t.true(conn.age >= conn.silence);
});

test('bytes that keep coming are not idleness', async (t) => {
  const { conn, peer } = await accepted(t, { idleTimeout: TIMEOUT, onMessage: ignore });
  await steadily(() => peer.write('.'));
  t.true(conn.isOpen);
  t.true(conn.silence < conn.age - TIMEOUT / 2);
});

test('one 30 MiB send to a steady reader outlasts the idle and send timeouts', async (t) => {
  const { conn, peer } = await accepted(t, { idleTimeout: TIMEOUT, sendTimeout: TIMEOUT });
  const chunks = [];
  conn.send(noise(30 * MiB));
  await steadily(async () => chunks.push(await read(peer, 768 * KiB)));
  chunks.push(await read(peer));
  t.true(Buffer.concat(chunks).equals(noise(30 * MiB)));
});

test('a handler at work is not idleness, but a loop that waits for a message is', async (t) => {
  const onMessage = async (conn, line) => conn.send(await sleep(1600, line));
  const slow = await accepted(t, { adapter: lines, idleTimeout: TIMEOUT, onMessage });
  slow.peer.write('slow\n');
  t.is(await readText(slow.peer, 5), 'slow\n');
  const { conn } = await accepted(t, { idleTimeout: 40, onOpen: (conn) => collect(conn).catch(ignore) });
  t.is((await conn.closed).code, 'ERR_IDLE_TIMEOUT');
});

test('an async onOpen at work is not idleness, nor is a loop that spans reconnections', async (t) => {
  const onOpen = async (conn) => conn.send(await sleep(300, 'slow'));
  const { peer } = await accepted(t, { adapter: lines, idleTimeout: 40, onOpen });
  t.is(await readText(peer, 5), 'slow\n');

  const client = await outgoing(t, { adapter: lines, idleTimeout: TIMEOUT, reconnect: true });
  client.peer.write('work\n');
  await client.conn[Symbol.asyncIterator]().next();
  await sleep(1600);
  t.deepEqual([client.conn.isOpen, client.journal.count('open')], [true, 1]);
});

test('a frame that trickles in without end times out, after the frames before it', async (t) => {
  const { conn, peer, journal } = await accepted(t, { adapter: lines, frameTimeout: 100, onMessage: ignore });
  peer.write('whole\nand');
  const trickle = setInterval(() => peer.write('.'), 5);
  t.teardown(() => clearInterval(trickle));
  t.regex((await conn.closed).message, /100 ms.*frameTimeout/);
  t.deepEqual(journal.entries, ['open', 'message whole', 'close ERR_FRAME_TIMEOUT']);
});

test('replies that were waiting when a frame timed out still arrive', async (t) => {
  const options = { adapter: lines, frameTimeout: 40, pauseOnBackpressure: false, onMessage: ignore };
  const { conn, peer } = await accepted(t, options);
  const sent = await congest(conn, 'x'.repeat(MiB - 1));
  peer.write('unfinished');
  while (conn.isOpen) await sleep(10);
  t.is((await read(peer)).length, sent.length * MiB);
  peer.end();
  t.is((await conn.closed).code, 'ERR_FRAME_TIMEOUT');
});

test('a stream that is always in the middle of some frame does not time out', async (t) => {
  const { conn, peer } = await accepted(t, { adapter: lines, frameTimeout: TIMEOUT, onMessage: ignore });
  await steadily(() => peer.write('end\nstart '));
  t.true(conn.isOpen);
});

test('frames that wait for their consumer do not time out, but a read that waits for the peer does', async (t) => {
  const { conn, peer } = await accepted(t, { adapter: lines, frameTimeout: 40 });
  peer.write('one\ntw');
  await sleep(200);
  t.is(await conn.receive(), 'one');
  await t.throwsAsync(conn.read(3), { code: 'ERR_FRAME_TIMEOUT' });
});

test('a peer that takes nothing meets sendTimeout, on either side', async (t) => {
  for (const open of [accepted, outgoing]) {
    const { conn } = await open(t, { sendTimeout: 60 });
    while (
      conn.send(noise(MiB)) ||
      (await conn.drained().then(
        () => true,
        () => false,
      ))
    );
    t.is((await conn.closed).code, 'ERR_SEND_TIMEOUT');
  }
});

test.serial('a blocked event loop is not taken for a silent peer', async (t) => {
  const { conn, peer } = await accepted(t, { idleTimeout: TIMEOUT / 2, onMessage: echo });
  blockFor(TIMEOUT * 0.7);
  await sleep(1);
  peer.write('here');
  t.is(await readText(peer, 4), 'here');
  t.true(conn.isOpen);
});

test('many timeouts of different lengths each come, and none early', async (t) => {
  const { port } = await serve(t);
  const lifetimes = times(40, async (index) => {
    const maxAge = 1 + ((index * 37) % 200);
    const { conn } = await dial(t, port, { maxAge });
    if (index % 4 === 0) conn.destroy();
    const error = await conn.closed;
    return index % 4 === 0 || (error.code === 'ERR_MAX_AGE' && conn.age >= maxAge);
  });
  t.deepEqual(
    await Promise.all(lifetimes),
    times(40, () => true),
  );
});

test('heartbeats go out through the adapter, and answers keep the connection open', async (t) => {
  const { port, journal } = await serve(t, { adapter: lines, onMessage: echo });
  const message = (conn) => `ping ${++conn.data}`;
  const heartbeat = { message, interval: 50, timeout: TIMEOUT };
  const { conn } = await dial(t, port, { adapter: lines, data: 0, heartbeat, onMessage: ignore });
  await journal.until('message ping 25');
  t.true(conn.isOpen);
  t.deepEqual(journal.messages.slice(0, 2), ['ping 1', 'ping 2']);
});

test('a peer that takes heartbeats and answers none is given up on', async (t) => {
  const { conn, peer } = await outgoing(t, { heartbeat: { message: '?', interval: 20, timeout: 80 } });
  t.regex(await readText(peer), /^\?+$/);
  t.is((await conn.closed).code, 'ERR_HEARTBEAT_TIMEOUT');
});

test('a peer is not silent while reading has stopped for a consumer that is behind', async (t) => {
  const { conn, peer } = await outgoing(t, { heartbeat: { timeout: TIMEOUT } });
  peer.write(noise(MiB));
  await sleep(1600);
  t.true(conn.isOpen);
  t.true((await conn.read(MiB)).equals(noise(MiB)));
});

test('a peer is not silent while its heartbeats wait behind a file that it is taking', async (t) => {
  const heartbeat = { message: '?', interval: 100, timeout: TIMEOUT };
  const { conn } = await outgoing(t, { heartbeat });
  const slowFile = {
    stat: () => ({ size: 32, isFile: () => true }),
    read: () => sleep(50, { bytesRead: 1 }),
  };
  t.is(await conn.sendFile(slowFile), 32);
});

test('a heartbeat that the adapter refuses closes its connection', async (t) => {
  const heartbeat = { message: 'two\nlines', interval: 1 };
  const { port } = await serve(t);
  const { conn, journal } = await dial(t, port, { adapter: lines, heartbeat });
  await conn.closed;
  t.deepEqual(journal.entries, ['open', 'error ERR_FRAME_INVALID', 'close ERR_HANDLER_FAILED']);
});

test('limits that make no sense are refused by name', async (t) => {
  for (const [options, message] of [
    [{ idleTimeout: 0 }, /idleTimeout must be an integer from 1 up, or Infinity/],
    [{ idleTimeout: '5s' }, /in milliseconds, not '5s'/],
    [{ closeTimeout: 0.5 }, /in milliseconds, not 0.5/],
    [{ memoryBudget: '1gb' }, /memoryBudget/],
    [{ heartbeat: { message: 'ping' } }, /heartbeat must be/],
    [{ heartbeat: { interval: 5 } }, /heartbeat must be/],
    [{ heartbeat: { timeuot: 5 } }, /heartbeat: there is no option 'timeuot'/],
  ]) {
    await t.throwsAsync(listen(0, options), { code: 'ERR_INVALID_OPTION', message });
    t.throws(() => new Agent(options), { code: 'ERR_INVALID_OPTION', message });
  }
});
