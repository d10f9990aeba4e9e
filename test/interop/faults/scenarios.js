// What runs under the shim: `node scenarios.js NAME FAULT...`. It prints the scenario's result as JSON.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import { backend, connect, listen } from 'sockwright';
import { forward } from 'sockwright/forward';
import { connectKcp, connectUdp, listenKcp, listenUdp } from 'sockwright/udp';
import { frames, KiB, MiB, noise, times } from '../../support/bytes.js';
import { countDescriptors } from '../../support/descriptors.js';
import { collect, roundTrip } from '../../support/waiting.js';

const [name, ...faults] = process.argv.slice(2);

/** The codes of the errors that were reported, and of those that an operation failed with. */
const heard = new Set();
const failed = new Set();
const onError = (error) => void heard.add(error.code);
const echo = { adapter: frames, onMessage: (conn, body) => void conn.send(body), onError };

const startFaults = () => void (process.env.FAULTS = faults.join(' '));
const bodiesOf = (sizes, seed) => sizes.map((size, index) => noise(size, 1000 * seed + index));

function checksum(bodies) {
  const hash = createHash('sha256');
  for (const body of bodies) hash.update(`${body.length}:`).update(body);
  return hash.digest('hex');
}

/** One at a time, so that no other traffic brings an event that the addon has failed to ask for. */
async function converse(conn, bodies) {
  const replies = [];
  for (const body of bodies) {
    conn.send(body);
    replies.push(await conn.receive());
  }
  assert.equal(checksum(replies), checksum(bodies));
}

async function pour(conn, bodies) {
  for (const body of bodies) conn.send(body);
  conn.end();
  assert.equal(checksum(await collect(conn)), checksum(bodies));
  assert.equal(await conn.closed, undefined);
}

async function exchange(address, sizes, dial = connect) {
  const session = async (seed) => {
    const conn = await dial(address, { adapter: frames, onError });
    await converse(conn, bodiesOf(sizes, seed));
    await pour(conn, bodiesOf(sizes, -seed));
  };
  await Promise.all(times(4, (index) => session(index + 1)));
}

async function echoing(address, sizes) {
  const server = await listen(address, echo);
  startFaults();
  await exchange(address || server.address.port, sizes);
  await server.close();
}

const SMALL = times(100, (index) => index * 7);
const MIXED = times(30, (index) => [5, 70 * KiB, 900, 300 * KiB, 0][index % 5]);

const scenarios = {
  small: () => echoing(0, SMALL),
  large: () => echoing(0, [...MIXED, 3 * MiB]),
  local: () => echoing(`unix:@sockwright-faults-${process.pid}`, MIXED),

  async forwarded() {
    const server = await listen(0, echo);
    const forwarder = await forward(0, server.address.port, { onError });
    startFaults();
    // Each round has new pairs, which open new pipes.
    for (let round = 0; round < 3; round++) await exchange(forwarder.address.port, MIXED);
    await Promise.all([forwarder.close(), server.close()]);
  },

  /** The clients are Node's, and say nothing. Each must get the whole greeting, or an error. */
  async accepting() {
    const greeting = noise(2 * KiB);
    const server = await listen(0, { onOpen: (conn) => void conn.end(greeting), onMessage() {}, onError });
    startFaults();
    const visit = async () => {
      const socket = net.connect(server.address.port, '127.0.0.1');
      const chunks = [];
      socket.on('data', (chunk) => chunks.push(chunk));
      const [error] = await once(socket, 'close').then(
        () => [],
        (error) => [error],
      );
      if (error === undefined) assert.equal(checksum([Buffer.concat(chunks)]), checksum([greeting]));
      else failed.add(error.code);
    };
    for (let round = 0; round < 12; round++) await Promise.all(times(4, visit));
    await server.close();
  },

  /** The server is Node's, and never speaks first. */
  async connecting() {
    const server = net.createServer((socket) => socket.on('error', () => {}).pipe(socket));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    startFaults();
    for (let seed = 0; seed < 100; seed++) {
      await connect(server.address().port, { adapter: frames }).then(
        (conn) => pour(conn, bodiesOf([100], seed)),
        (error) => failed.add(error.code),
      );
    }
    await once(server.close(), 'close');
  },

  /** The bursts fit the kernel's buffers, so loopback loses none and keeps their order. */
  async datagrams() {
    const server = await listenUdp(0, { onMessage: echo.onMessage, onError });
    const conn = await connectUdp(server.address.port, { onError });
    startFaults();
    for (let seed = 0; seed < 60; seed++) {
      const bodies = bodiesOf([0, 1, 500, 500, 500, 20, 1200, 9000, 3], seed);
      for (const body of bodies) conn.send(body);
      const replies = [];
      while (replies.length < bodies.length) replies.push(await conn.receive());
      assert.equal(checksum(replies), checksum(bodies));
    }
    conn.end();
    await Promise.all([conn.closed, server.close()]);
  },

  async kcp() {
    const server = await listenKcp(0, echo);
    startFaults();
    await exchange(server.address.port, MIXED.slice(0, 10), connectKcp);
    await server.close();
  },
};

assert.equal(backend, 'epoll');
// The loop's own descriptor stays open.
await roundTrip();
const before = countDescriptors();
await scenarios[name]();
process.once('beforeExit', () => {
  const leaked = countDescriptors() - before;
  console.log(JSON.stringify({ heard: [...heard].sort(), failed: [...failed].sort(), leaked }));
});
