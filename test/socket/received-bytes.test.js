import test from 'ava';
import { frameOf, frames, KiB, noise, pinsTooMuch, times } from '../support/bytes.js';
import { accepted, ignore, outgoing } from '../support/connections.js';
import { collect, roundTrip, until } from '../support/waiting.js';

const bodies = times(1000, (index) => noise(index % 100 === 0 ? 200 * KiB : (index * 37) % 6000, index));
const wire = Buffer.concat(bodies.map(frameOf));
const intact = (messages) => messages.filter((message, index) => message.equals(bodies[index])).length;

test('1,000 messages kept across await are all intact', async (t) => {
  const { conn, peer, journal } = await accepted(t, { adapter: frames, onMessage: ignore });
  peer.end(wire);
  await conn.closed;
  await roundTrip();
  t.is(intact(journal.messages), 1000);
});

test('pulled messages belong to the receiver, even with borrow', async (t) => {
  const { conn, peer } = await outgoing(t, { adapter: frames, borrow: true });
  peer.end(wire);
  t.is(intact(await collect(conn)), 1000);
});

test('a message pins no more than 8 KiB, or twice its size', async (t) => {
  const { conn, peer, journal } = await accepted(t, { adapter: frames, onMessage: ignore });
  peer.end(wire);
  await conn.closed;
  t.is(journal.messages.filter(pinsTooMuch).length, 0);
});

test('overwriting or transferring a message harms no other', async (t) => {
  const copies = [];
  const onMessage = (conn, body) => {
    copies.push(Buffer.from(body));
    body.fill(0);
    try {
      structuredClone(body.buffer, { transfer: [body.buffer] });
    } catch {
      // Pooled memory may refuse.
    }
  };
  const { conn, peer } = await accepted(t, { adapter: frames, onMessage });
  peer.end(wire);
  t.is(await conn.closed, undefined);
  t.is(intact(copies), 1000);
});

// Serial, since the other tests' small messages may lie in the same pool.
test.serial(
  "detaching a small message's pool spares the part of a frame that another connection holds",
  async (t) => {
    const waiting = await accepted(t, { adapter: frames, onMessage: ignore });
    const frame = frameOf('hello');
    waiting.peer.write(frame.subarray(0, 6));
    await until(() => waiting.conn.bytesReceived === 6);

    const { conn, peer } = await outgoing(t, { adapter: frames });
    peer.write(frameOf('small'));
    const message = await conn.receive();
    try {
      new ReadableStream({ type: 'bytes', start: (controller) => controller.enqueue(message) });
    } catch {
      // From Node 24, pooled memory refuses this too.
    }

    waiting.peer.end(frame.subarray(6));
    t.is(await waiting.conn.closed, undefined);
    t.deepEqual(waiting.journal.messages.map(String), ['hello']);
  },
);

test('a borrowed message is right while its handler runs, also after waiting its turn', async (t) => {
  const copies = [];
  const onMessage = (conn, body) => (copies.push(Buffer.from(body)) % 100 === 1 ? roundTrip() : undefined);
  const { conn, peer } = await accepted(t, { adapter: frames, borrow: true, onMessage });
  peer.end(wire);
  await conn.closed;
  t.is(intact(copies), 1000);
});
