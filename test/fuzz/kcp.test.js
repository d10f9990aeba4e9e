import assert from 'node:assert/strict';
import test from 'ava';
import fc from 'fast-check';
import { connectKcp, listenKcp } from 'sockwright/udp';
import { Gate } from '../../dist/src/udp/kcp/opening/gate.js';
import { isWellFormed } from '../../dist/src/udp/kcp/protocol/segment.js';
import { rawPeer } from '../kcp/support/relay.js';
import { ACK, HELLO, parse, PROOF, PUSH, segment, WASK, WINS } from '../kcp/support/segments.js';
import { Simulation } from '../kcp/support/simulation.js';
import { noise } from '../support/bytes.js';
import { damaged, edited, edits, reaches } from './support/fuzz.js';

const WINDOW = 16;
const PEER_TIMEOUT = 2000;

const near = fc.oneof(
  { arbitrary: fc.noBias(fc.integer({ min: -2, max: WINDOW + 2 })), weight: 8 },
  fc.constantFrom(2 ** 31 - 1, -(2 ** 31), 2 ** 30, 1000),
);
const fields = fc.record({
  cmd: fc.constantFrom(PUSH, PUSH, ACK, ACK, WASK, WINS),
  frg: fc.oneof({ arbitrary: fc.constant(0), weight: 9 }, fc.nat(6)),
  wnd: fc.constantFrom(0, 1, WINDOW, 0xffff),
  ts: near,
  sn: near,
  una: fc.oneof(fc.constant(0), near),
  data: fc.constantFrom(0, 0, 1, 100, 1501, 20_000).map((size) => Buffer.alloc(size)),
});
const segments = fc.array(fields, { minLength: 1, maxLength: 3 });

test('a damaged datagram is whole segments or is dropped, and earns a stranger no more than it sent', (t) => {
  const datagram = damaged(segments.map((all) => Buffer.concat(all.map(segment))));
  return reaches(
    t,
    ['malformed', 'unproved', 'stray'],
    300,
    [datagram, fc.boolean()],
    (bytes, allowPlain) => {
      const isWell = isWellFormed(bytes, 0, bytes.length);
      assert.equal(isWellFormed(Buffer.concat([Buffer.of(1), bytes, bytes]), 1, 1 + bytes.length), isWell);
      if (!isWell) return 'malformed';
      assert.deepEqual(Buffer.concat(parse(bytes).map(segment)), bytes);
      const { kind, reply } = new Gate(WINDOW, allowPlain).judge('stranger', bytes, 0, true);
      assert.notEqual(kind, 'proved');
      assert.ok(reply === undefined || reply.length <= bytes.length);
      // Two servers that are set on each other must fall silent.
      let echo = reply;
      for (let turn = 0; echo !== undefined; turn++) {
        assert.ok(turn < 2);
        echo = new Gate(WINDOW, true).judge('server', echo, 0, true).reply;
      }
      return kind;
    },
  );
});

/** How each kind of client asks for a cookie, and returns it. */
const OPENINGS = {
  signalled: { request: { cmd: WASK, frg: HELLO }, proof: { cmd: WASK, frg: PROOF } },
  plain: { request: { cmd: PUSH, data: Buffer.alloc(10) }, proof: { cmd: ACK } },
};
const opening = fc.constantFrom(...Object.keys(OPENINGS));
const usually = (usual, others) => fc.oneof({ arbitrary: fc.constant(usual), weight: 5 }, others);

test('a cookie opens a conversation just when it comes back intact, in time, and from whoever it was given to', (t) => {
  const attempt = fc.record({
    asks: opening,
    keepsToIt: usually(true, fc.constant(false)),
    caller: usually('client', fc.constant('other')),
    askedAt: fc.constantFrom(0, 9999),
    wait: usually(1, fc.constantFrom(0, 3000, 10_000, 10_001, 19_999, 20_000)),
    wasClosed: usually(false, fc.constant(true)),
    behind: usually([], segments),
    changes: fc.oneof(fc.constant([]), edits()),
  });
  return reaches(t, ['signalled', 'plain', 'unproved', 'stray'], 400, [attempt], (given) => {
    const { asks, caller, askedAt, wait } = given;
    const gate = new Gate(WINDOW, true);
    const request = segment(OPENINGS[asks].request);
    const [{ ts, sn }] = parse(gate.judge('client', request, askedAt, true).reply);
    const { proof } = OPENINGS[given.keepsToIt ? asks : asks === 'plain' ? 'signalled' : 'plain'];
    const bytes = edited(Buffer.concat([{ ...proof, ts, sn }, ...given.behind].map(segment)), given.changes);
    if (!isWellFormed(bytes, 0, bytes.length)) return 'malformed';
    if (given.wasClosed) gate.onClosed(caller, askedAt);
    const verdict = gate.judge(caller, bytes, askedAt + wait, true);

    const [first, ...rest] = parse(bytes);
    const due = { ...OPENINGS[asks].proof, ts, sn, una: 0 };
    const isIntact = Object.entries(due).every(([name, value]) => first[name] === value);
    const isAllowed = caller === 'client' && askedAt + wait < 20_000 && !given.wasClosed;
    assert.equal(verdict.kind === 'proved', isIntact && isAllowed && rest.every(({ cmd }) => cmd !== WINS));
    if (verdict.kind !== 'proved') return verdict.kind;
    assert.deepEqual(verdict.terms, { isPlain: asks === 'plain', window: first.wnd });
    assert.deepEqual(verdict.earlyData, asks === 'plain' && wait < 3000 ? [request] : []);
    return asks;
  });
});

test('whatever comes with a proof or behind it, a server keeps the stream in order and harms no neighbour', async (t) => {
  const opened = [];
  const server = await listenKcp(0, {
    receiveWindow: WINDOW,
    createData: () => [],
    onOpen: (conn) => opened.push(conn),
    onMessage(conn, bytes) {
      conn.data.push(bytes);
      conn.send(bytes);
    },
    onError: (error) => t.fail(error.stack),
  });
  t.teardown(() => server.close({ timeout: 0 }));
  const neighbour = await connectKcp(server.address.port);
  t.teardown(() => neighbour.destroy());
  const peer = await rawPeer(t, server.address.port);
  let lastConv = 0;

  /** Once this has its answer, the server has been through all that was sent before. */
  async function ask(fields, conv = ++lastConv) {
    peer.send(segment({ ...fields, conv }));
    for (;;) {
      const [answer] = parse(await peer.next());
      if (answer.conv === conv) return answer;
    }
  }
  // A payload is made of its own sequence number. macOS sends no datagram of over 9 KiB.
  const marked = (conv, each) =>
    segment({ ...each, conv, data: Buffer.alloc(Math.min(each.data.length, 2000), each.sn) });
  const early = fc.tuple(fields, fc.nat(3)).map(([each, sn]) => ({ ...each, cmd: PUSH, sn, una: 0 }));
  const datagrams = fc.array(fc.oneof(segments, fc.array(early, { minLength: 1, maxLength: 3 })), {
    maxLength: 6,
  });

  const cases = [opening, fc.array(early, { maxLength: 2 }), datagrams];
  await reaches(t, ['heard', 'silent'], 60, cases, async (asks, withProof, later) => {
    const before = opened.length;
    const { conv, ts, sn } = await ask(OPENINGS[asks].request);
    peer.send(
      segment({ ...OPENINGS[asks].proof, conv, ts, sn }),
      ...withProof.map((each) => marked(conv, each)),
    );
    for (const datagram of later) peer.send(...datagram.map((each) => marked(conv, each)));
    await ask(OPENINGS.signalled.request);
    neighbour.send('still there?');
    assert.equal(String(await neighbour.receive()), 'still there?');

    assert.equal(opened.length, before + 1);
    // The conversation that the address had before is gone.
    if (before > 1) await opened[before - 1].closed;
    const marks = opened[before].data.map((bytes) => bytes[0]);
    assert.deepEqual(
      marks,
      [...new Set(marks)].sort((a, b) => a - b),
    );
    if (asks === 'plain') assert.deepEqual(opened[before].data[0], OPENINGS.plain.request.data);
    return marks.length > 1 ? 'heard' : 'silent';
  });
});

test('forged segments neither swell a conversation, nor leave it open for ever, nor leak its memory', (t) => {
  const forgery = fc.record({ segments, wait: fc.constantFrom(0, 0, 1, 15, 300), isPaused: fc.boolean() });
  const path = fc.record({
    seed: fc.nat(),
    first: fc.constantFrom(0, 2 ** 31 - 5, -5),
    isPlain: fc.boolean(),
    loss: fc.constantFrom(0, 0.2),
  });
  const cases = [path, fc.array(forgery, { maxLength: 20, size: 'max' })];
  return reaches(t, ['finished', 'reset', 'timed out'], 150, cases, (conditions, forgeries) => {
    const tuning = { mtu: 200, sendWindow: WINDOW, receiveWindow: WINDOW, peerTimeout: PEER_TIMEOUT };
    const simulation = new Simulation({ ...conditions, tuning });
    const { a, b, ends } = simulation;
    const { free } = a.reserve;
    const { sender, receiver } = a.conversation;
    for (const end of ends) end.write(noise(6000));
    simulation.wait(1);
    for (const { segments, wait, isPaused } of forgeries) {
      const placed = segments.map(({ ts, sn, una, ...rest }) => ({
        ...rest,
        ts: simulation.now - ts,
        sn: conditions.first + sn,
        una: conditions.first + una,
      }));
      const bytes = Buffer.concat(placed.map(segment));
      receiver.isPaused = isPaused;
      a.conversation.receive(bytes, 0, bytes.length, simulation.now);
      simulation.wait(wait);
      assert.ok(free - a.reserve.free < 4 * WINDOW * 1500);
      assert.ok(sender.unacknowledgedBytes >= 0 && sender.unacknowledgedBytes <= WINDOW * tuning.mtu);
    }
    receiver.isPaused = false;
    for (const end of ends) end.end();
    // Two that answer each other may both wait, if a forgery took the place of an end. One that is alone may not.
    simulation.wait(PEER_TIMEOUT);
    b.drops = () => true;
    simulation.wait(20 * PEER_TIMEOUT);
    assert.notEqual(a.state, 'open');
    assert.ok(a.datagrams < 2000);
    assert.ok(noise(6000).subarray(0, b.received).equals(b.bytes), 'What it sent was changed.');
    a.conversation.discard();
    assert.equal(a.reserve.free, free);
    return a.state;
  });
});
