// What passes between a client and a target once they are joined: bytes, backpressure, FIN and resets.
import { once } from 'node:events';
import { join } from 'node:path';
import test from 'ava';
import fc from 'fast-check';
import { backend } from 'sockwright';
import { forward } from 'sockwright/forward';
import { KiB, MiB, noise, times } from '../support/bytes.js';
import { dial, echo, RESET, serve, writeUntilStalled } from '../support/connections.js';
import { countDescriptors, listDescriptors } from '../support/descriptors.js';
import { temporaryFolder } from '../support/folder.js';
import { connectPeer, listenPeer, read, readText, write } from '../support/net-peer.js';
import { given, need, PROC, UNIX } from '../support/platform.js';
import { runProcess, startWorker } from '../support/programs.js';
import { gate, isHeld, roundTrip, until } from '../support/waiting.js';

const SPLICE = need('splice', backend === 'epoll');
const KEPT_INPUT = need(
  'a back end that keeps input past a reset, and counts unacknowledged bytes',
  backend === 'epoll' || backend === 'kqueue',
);
const WORKER_RESETS = need('an addon to reset what a terminated worker leaves', backend !== 'node');
const ENTRY = import.meta.resolve('sockwright/forward');
const HALF_OPEN = { allowHalfOpen: true };

async function start(t, target, options, address = 0) {
  const [opened, closed] = [gate(), gate()];
  const onClose = (connection, error) => closed.open(error);
  const forwarder = await forward(address, target, { ...options, onOpen: opened.open, onClose });
  t.teardown(() => forwarder.close());
  return { port: forwarder.address.port, opened: opened.promise, closed: closed.promise };
}

/**
 * Joins two ends. The one on side `from` is node:net's, which can reset. The other is a Connection, which unlike
 * node:net gives every byte before a reset, and never takes one for FIN.
 */
async function joined(t, from, options, observerOptions) {
  const settings = { ...HALF_OPEN, ...observerOptions };
  const far = from === 'client' ? await serve(t, settings) : await listenPeer(t);
  const { port, opened, closed } = await start(t, far.port, options);
  const near = from === 'client' ? await connectPeer(t, port) : await dial(t, port, settings);
  await far.journal?.until('open');
  const [peer, conn] =
    from === 'client' ? [near, far.journal.connections[0]] : [await far.accepted, near.conn];
  const connection = await opened;
  const passed = () => (from === 'client' ? connection.bytesFromClient : connection.bytesFromTarget);
  return { peer, conn, connection, passed, closed };
}

/** All the bytes, and then `end` or the error's code. */
async function readAll(conn) {
  const chunks = [];
  try {
    for (let chunk; (chunk = await conn.receive()) !== undefined;) chunks.push(chunk);
    return { bytes: Buffer.concat(chunks), ending: 'end' };
  } catch (error) {
    return { bytes: Buffer.concat(chunks), ending: error.code };
  }
}

/** Runs of large and of small messages, each echoed before the next, so that the reads have the same sizes. */
async function assertMixedTraffic(t, address, numRuns) {
  const run = (min, max) => fc.array(fc.integer({ min, max }), { minLength: 1, maxLength: 6 });
  const sizes = fc.array(fc.oneof(run(1, 200), run(7 * KiB, 9 * KiB), run(KiB, 600 * KiB)), {
    minLength: 4,
    maxLength: 6,
  });
  const source = noise(MiB);
  const isEchoed = async (runs) => {
    const { conn } = await dial(t, address, HALF_OPEN);
    for (const [index, size] of runs.flat().entries()) {
      const message = source.subarray(index, index + size);
      conn.send(message);
      if (!message.equals(await conn.read(size))) return false;
    }
    conn.end();
    return (await conn.receive()) === undefined && (await conn.closed) === undefined;
  };
  await t.notThrowsAsync(
    fc.assert(fc.asyncProperty(sizes, isEchoed), { seed: 7, numRuns, endOnFailure: true }),
  );
}

test.serial('small and large messages in any order come back byte for byte', async (t) => {
  const { port } = await start(t, (await serve(t, { onMessage: echo })).port);
  await assertMixedTraffic(t, port, 8);
});

given(test.serial, UNIX)('they do between Unix sockets too', async (t) => {
  const folder = temporaryFolder(t);
  const [front, back] = ['front', 'back'].map((name) => `unix:${join(folder, name)}`);
  await serve(t, { onMessage: echo }, back);
  await start(t, back, {}, front);
  await assertMixedTraffic(t, front, 3);
});

test.serial('bytes and a FIN that come before the target is chosen are passed on in order', async (t) => {
  const chosen = gate();
  const { port, closed } = await start(t, () => chosen.promise);
  const { conn } = await dial(t, port, HALF_OPEN);
  conn.end(noise(MiB));
  await roundTrip();
  chosen.open((await serve(t, { onMessage: echo })).port);
  t.true((await readAll(conn)).bytes.equals(noise(MiB)));
  t.is(await closed, undefined);
});

for (const from of ['client', 'target']) {
  test.serial(`a ${from} is held back while the other end does not read, and loses nothing`, async (t) => {
    const { peer, conn, passed } = await joined(t, from);
    const block = noise(MiB);
    conn.pause();
    const blocks = await writeUntilStalled(peer, block);
    // The kernel's buffers on the far side hold most of this.
    t.true(passed() < 32 * MiB);
    conn.send('the other way');
    t.is(await readText(peer, 13), 'the other way');
    conn.resume();
    for (let index = 0; index < blocks; index++) t.true(block.equals(await conn.read(MiB)));
    t.is(passed(), blocks * MiB);
  });

  test.serial(`a ${from} that has sent FIN still gets the whole answer`, async (t) => {
    const { peer, conn, connection, closed } = await joined(t, from);
    peer.end('question');
    t.deepEqual(await readAll(conn), { bytes: Buffer.from('question'), ending: 'end' });
    conn.end(noise(3 * MiB));
    t.true((await read(peer)).equals(noise(3 * MiB)));
    t.is(await closed, undefined);
    t.is(connection.endedBy, from);
    t.is(connection.bytesFromClient + connection.bytesFromTarget, 8 + 3 * MiB);
  });

  const stages = {
    'before any byte': () => {},
    'after a message': ({ peer, conn }) => write(peer, 'hello').then(() => conn.read(5)),
    'after bulk': ({ peer, conn }) => Promise.all([write(peer, noise(MiB)), conn.read(MiB)]),
    "after the other end's FIN": ({ peer, conn }) => (conn.end(), once(peer.resume(), 'end')),
    'with bytes for it backed up': ({ conn }) => (conn.send(Buffer.alloc(16 * MiB)), roundTrip()),
  };
  for (const [stage, reach] of Object.entries(stages)) {
    // Without the addon, nothing watches a socket whose input has ended.
    const HEARD = need('an addon to hear a reset after FIN', backend !== 'node' || !stage.includes('FIN'));
    given(test.serial, HEARD)(`a ${from}'s reset ${stage} is passed on as a reset`, async (t) => {
      const ends = await joined(t, from);
      await reach(ends);
      ends.peer.resetAndDestroy();
      t.regex((await ends.closed).code, RESET);
      t.regex((await ends.conn.closed).code, RESET);
    });
  }

  given(test.serial, KEPT_INPUT)(
    `a ${from}'s reset waits for a slow reader to get what came before`,
    async (t) => {
      const { peer, conn, passed, closed } = await joined(t, from, {}, { receiveBufferSize: 16 * KiB });
      const answer = noise(200 * KiB);
      conn.pause();
      await write(peer, answer);
      await until(() => passed() === answer.length);
      peer.resetAndDestroy();
      t.true(await isHeld(closed));
      conn.resume();
      const { bytes, ending } = await readAll(conn);
      t.true(bytes.equals(answer));
      t.regex(ending, RESET);
    },
  );
}

given(test.serial, KEPT_INPUT)(
  'an answer arrives though the target closed with the request unread',
  async (t) => {
    const { peer, conn } = await joined(t, 'target');
    conn.send(Buffer.alloc(16 * MiB));
    await roundTrip();
    await write(peer, 'too large');
    peer.destroy();
    const { bytes, ending } = await readAll(conn);
    t.is(bytes.toString(), 'too large');
    t.regex(ending, RESET);
  },
);

given(test.serial, KEPT_INPUT)('what a broken side has left keeps to the bandwidth limit', async (t) => {
  const { peer, conn, passed } = await joined(t, 'target', { maxBandwidthPerConnection: 100 * KiB });
  await write(peer, noise(30 * KiB));
  await until(() => passed() > 0);
  peer.resetAndDestroy();
  const { bytes, ending } = await readAll(conn);
  t.true(bytes.equals(noise(30 * KiB)));
  t.regex(ending, RESET);
});

given(test.serial, SPLICE)(
  'an answer that ended with FIN is whole, though later bytes draw a reset',
  async (t) => {
    const { peer, conn, closed } = await joined(t, 'target', { maxBandwidthPerConnection: 100 * KiB });
    await write(peer, noise(30 * KiB));
    await once(peer.destroy(), 'close');
    conn.send('anyone there?');
    const { bytes, ending } = await readAll(conn);
    t.true(bytes.equals(noise(30 * KiB)));
    t.is(ending, 'end');
    t.is((await closed).code, 'EPIPE');
  },
);

test.serial('no more passes than the limit allows, and FIN waits behind the rest', async (t) => {
  const began = performance.now();
  const { peer, conn } = await joined(t, 'client', { maxBandwidthPerConnection: 4 * MiB });
  peer.end(noise(MiB));
  const { bytes, ending } = await readAll(conn);
  t.true(bytes.equals(noise(MiB)));
  t.is(ending, 'end');
  // A quarter of a second, less the tenth that can be saved up.
  t.true(performance.now() - began >= 140);
});

test.serial('destroying a connection resets both ends', async (t) => {
  const { peer, conn, connection } = await joined(t, 'client');
  connection.destroy();
  t.regex((await t.throwsAsync(read(peer))).code, RESET);
  t.regex((await conn.closed).code, RESET);
});

given(
  test.serial,
  PROC,
  SPLICE,
)('stalled pairs share 16 pipes, whose bytes reach nobody else', async (t) => {
  const target = await listenPeer(t);
  const forwarder = await forward(0, target.port, { outgoing: { sendBufferSize: 4 * KiB } });
  t.teardown(() => forwarder.close());
  const [descriptors, pipes] = [listDescriptors(), countDescriptors('pipe')];
  async function open() {
    const accepted = once(target.server, 'connection');
    const client = await connectPeer(t, forwarder.address.port);
    const [server] = await accepted;
    // After this, the next bytes are spliced.
    await Promise.all([write(client, noise(32 * KiB)), read(server, 32 * KiB)]);
    return { client, server };
  }
  const pairs = [];
  for (let index = 0; index < 20; index++) pairs.push(await open());
  for (const [index, { client }] of pairs.entries()) client.end(noise(MiB, index));
  await until(() => countDescriptors('pipe') >= pipes + 2 * 16);
  await roundTrip();
  t.is(countDescriptors('pipe'), pipes + 2 * 16);

  for (const { server } of pairs.slice(0, 10)) server.resetAndDestroy();
  await until(() => forwarder.stats().connections === 10);
  const received = await Promise.all(pairs.slice(10).map(({ server }) => read(server)));
  t.deepEqual(
    received.map((bytes, index) => bytes.equals(noise(MiB, 10 + index))),
    times(10, () => true),
  );
  for (const { client, server } of pairs) for (const socket of [client, server]) socket.destroy();
  await until(() => forwarder.stats().connections === 0);
  await roundTrip();
  t.deepEqual(listDescriptors(), descriptors);
});

/** Prints whether bulk passes with no descriptor to spare, and then how a splice to a closed socket ends. */
async function inHardship({ listen, connect }, entry) {
  const { forward } = await import(entry);
  const { closeSync, openSync } = await import('node:fs');
  const block = Buffer.alloc(1 << 20, 'bulk!');
  const target = `unix:@sockwright-pairing-${process.pid}`;
  let far;
  const server = await listen(target, {
    onOpen: (conn) => (far = conn),
    onMessage: (conn, m) => conn.send(m),
  });

  async function open() {
    const forwarder = await forward(0, target, { onClose: (connection, error) => console.log(error?.code) });
    const conn = await connect(forwarder.address.port, { allowHalfOpen: true });
    const echoes = async (bytes) => (conn.send(bytes), bytes.equals(await conn.read(bytes.length)));
    await echoes(Buffer.from('.'));
    return { conn, echoes, close: () => conn.closed.then(() => forwarder.close()) };
  }

  const starved = await open();
  const hoard = [];
  let isEchoed;
  try {
    for (;;) hoard.push(openSync('/dev/null'));
  } catch {
    isEchoed = await starved.echoes(block);
  }
  for (const descriptor of hoard) closeSync(descriptor);
  console.log(isEchoed);
  starved.conn.end();
  await starved.close();

  // A listener that has come and gone leaves the signal fatal.
  process.on('SIGPIPE', () => {}).removeAllListeners('SIGPIPE');
  const { conn, echoes, close } = await open();
  await echoes(block);
  far.destroy();
  await conn.receive();
  conn.send(block);
  await Promise.all([close(), server.close()]);
}

given(test, SPLICE)('bulk passes without spare descriptors, and raises no SIGPIPE', async (t) => {
  const outcome = await runProcess(t, inHardship, { argument: ENTRY, descriptorLimit: 256 });
  t.deepEqual(outcome, { code: 0, output: 'true\nundefined\nEPIPE' });
});

/** Forwards until it is told to exit. */
async function forwarding(api, { entry, target }) {
  const { parentPort } = await import('node:worker_threads');
  const forwarder = await (await import(entry)).forward(0, target);
  parentPort.on('message', () => process.exit()).postMessage(forwarder.address.port);
}

const departures = [
  ['exits', (worker) => worker.postMessage('exit')],
  ['is terminated', (worker) => worker.terminate(), WORKER_RESETS],
];
for (const [departs, depart, ...needed] of departures) {
  given(test, ...needed)(`a thread that ${departs} resets both ends of its pairs`, async (t) => {
    const { port, journal } = await serve(t, { onMessage: echo });
    const worker = startWorker(t, forwarding, { entry: ENTRY, target: port });
    const { conn } = await dial(t, (await once(worker, 'message'))[0]);
    conn.send(noise(MiB));
    await conn.read(MiB);
    void depart(worker);
    t.regex((await readAll(conn)).ending, RESET);
    t.regex((await journal.connections[0].closed).code, RESET);
  });
}
