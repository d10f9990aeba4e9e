import { isUtf8 } from 'node:buffer';
import assert from 'node:assert/strict';
import { constants, deflateRawSync } from 'node:zlib';
import test from 'ava';
import fc from 'fast-check';
import { holds, pieceSizes } from '../adapters/support/properties.js';
import { KiB, MiB, noise, pinsTooMuch, times } from '../support/bytes.js';
import { congest, echo, ignore } from '../support/connections.js';
import { read, write } from '../support/net-peer.js';
import { collect, gate, isHeld, roundTrip } from '../support/waiting.js';
import {
  accepted,
  BINARY,
  CLOSE,
  COMPRESSED,
  dial,
  farewell,
  FINAL,
  frame,
  framesIn,
  knock,
  outgoing,
  PING,
  PONG,
  request,
  serve,
  TEXT,
  transcript,
} from './support/peers.js';

const DEFLATE = { 'Sec-WebSocket-Extensions': 'permessage-deflate' };
const packed = (body) => deflateRawSync(body, { finishFlush: constants.Z_SYNC_FLUSH }).subarray(0, -4);

/** What is sent, the code of the error, the status, and whether deflate has been agreed. */
const violations = {
  'a reserved bit': [[frame(TEXT | 0x20)], 'ERR_WS_RESERVED_BITS', 1002],
  'compression that was not agreed': [[frame(TEXT | COMPRESSED)], 'ERR_WS_RESERVED_BITS', 1002],
  'a compressed ping': [[frame(PING | COMPRESSED)], 'ERR_WS_RESERVED_BITS', 1002, DEFLATE],
  'a compressed continuation': [[frame(1), frame(FINAL | COMPRESSED)], 'ERR_WS_RESERVED_BITS', 1002, DEFLATE],
  'a reserved data opcode': [[frame(0x83)], 'ERR_WS_INVALID_OPCODE', 1002],
  'a reserved control opcode': [[frame(0x8b)], 'ERR_WS_INVALID_OPCODE', 1002],
  'an unmasked frame': [[frame(TEXT, 'x', { masked: false })], 'ERR_WS_INVALID_MASK', 1002],
  'a long ping': [[frame(PING, noise(126))], 'ERR_WS_INVALID_CONTROL_FRAME', 1002],
  'a fragmented ping': [[frame(PING ^ FINAL)], 'ERR_WS_INVALID_CONTROL_FRAME', 1002],
  'a continuation of nothing': [[frame(FINAL)], 'ERR_WS_INVALID_FRAGMENT', 1002],
  'a message inside another': [[frame(1, 'a'), frame(TEXT, 'b')], 'ERR_WS_INVALID_FRAGMENT', 1002],
  'a length with its top bit set': [[frame(BINARY, '', { size: 2 ** 63 })], 'ERR_WS_INVALID_LENGTH', 1002],
  'half a close code': [[frame(CLOSE, [3])], 'ERR_WS_INVALID_CLOSE_CODE', 1002],
  ...Object.fromEntries(
    [999, 1004, 1005, 1006, 1015, 2999, 5000].map((code) => [
      `the close code ${code}`,
      [[frame(CLOSE, farewell(code))], 'ERR_WS_INVALID_CLOSE_CODE', 1002],
    ]),
  ),
  'a reason that is not UTF-8': [[frame(CLOSE, farewell(1000, [0xff]))], 'ERR_WS_INVALID_UTF8', 1007],
  'a surrogate in a text': [[frame(TEXT, [0xed, 0xa0, 0x80])], 'ERR_WS_INVALID_UTF8', 1007],
  'a text that ends inside a character': [
    [frame(1, [0xe2, 0x82]), frame(FINAL)],
    'ERR_WS_INVALID_UTF8',
    1007,
  ],
  'a bad fragment of an unfinished text': [[frame(1, [0xf4]), frame(0, [0x90])], 'ERR_WS_INVALID_UTF8', 1007],
  'a bad start of an unfinished frame': [[frame(TEXT, [0xc0], { size: 50 })], 'ERR_WS_INVALID_UTF8', 1007],
  'bad text under compression': [
    [frame(TEXT | COMPRESSED, packed(Buffer.of(0xff)))],
    'ERR_WS_INVALID_UTF8',
    1007,
    DEFLATE,
  ],
  'what does not inflate': [
    [frame(BINARY | COMPRESSED, [0xff, 0xff])],
    'ERR_WS_INVALID_DEFLATE',
    1007,
    DEFLATE,
  ],
  'a short message over the limit': [[frame(BINARY, noise(101))], 'ERR_FRAME_TOO_LARGE', 1009],
  'the header of a huge message': [[frame(BINARY, '', { size: 2 ** 40 })], 'ERR_FRAME_TOO_LARGE', 1009],
  'fragments over the limit': [[frame(2, noise(60)), frame(0, noise(41))], 'ERR_FRAME_TOO_LARGE', 1009],
  'what inflates past its cap': [
    [frame(BINARY | COMPRESSED, packed(Buffer.alloc(51)))],
    'ERR_FRAME_TOO_LARGE',
    1009,
    DEFLATE,
  ],
  'empty fragments without end': [
    [frame(2), Buffer.alloc(6 * 128 * KiB, frame(0))],
    'ERR_WS_TOO_MANY_FRAGMENTS',
    1009,
  ],
};

for (const [what, [frames, code, status, headers]] of Object.entries(violations)) {
  test(`${what} closes with ${status} and ${code}, after the message before it is answered`, async (t) => {
    const options = { onMessage: echo, maxMessageSize: 100, deflate: { maxInflatedSize: 50 } };
    const { peer, conn } = await accepted(t, options, headers);
    peer.write(Buffer.concat([frame(TEXT, 'good'), ...frames]));
    t.deepEqual(await transcript(peer), ['good', status]);
    peer.end();
    t.is((await conn.closed).code, code);
  });
}

test('a client closes on a masked frame, and its puller gets the messages before the error', async (t) => {
  const { peer, conn } = await outgoing(t);
  peer.write(Buffer.concat([frame(TEXT, 'good', { masked: false }), frame(TEXT, 'bad')]));
  t.deepEqual(await transcript(peer), [1002]);
  t.is(await conn.receive(), 'good');
  await t.throwsAsync(conn.receive(), { code: 'ERR_WS_INVALID_MASK' });
});

test('a client masks each frame with a new key, and leaves the buffer that it was given alone', async (t) => {
  const { peer, conn } = await outgoing(t);
  const sizes = [0, 1, 125, 126, 65_535, 65_536, 200 * KiB];
  const messages = sizes.map((size) => noise(size));
  for (const message of messages) conn.send(message);
  conn.end();
  peer.write(frame(CLOSE, '', { masked: false }));
  const frames = framesIn(await read(peer)).slice(0, -1);
  t.true(
    sizes.every((size, at) => frames[at].payload.equals(noise(size)) && messages[at].equals(noise(size))),
  );
  t.is(new Set(frames.map(({ key }) => key.readInt32LE())).size, sizes.length);
});

/** Has the server read each piece by itself. */
async function inPieces(peer, bytes, sizes) {
  for (let at = 0, turn = 0; at < bytes.length; turn++) {
    await write(peer, bytes.subarray(at, (at += sizes[turn % sizes.length])));
    await new Promise(setImmediate);
  }
}

function fragmented(first, payload, cuts, between = []) {
  const ends = [...cuts.map((cut) => cut % (payload.length + 1)).sort((a, b) => a - b), payload.length];
  return ends.flatMap((end, at) => [
    frame(
      (at === 0 ? first ^ FINAL : 0) | (at === cuts.length ? FINAL : 0),
      payload.subarray(ends[at - 1] ?? 0, end),
    ),
    ...between,
  ]);
}

const cuts = fc.array(fc.nat(), { maxLength: 3 });

test('messages and pongs are the same wherever they are fragmented and the stream is cut', async (t) => {
  const { port } = await serve(t, { onMessage: echo, deflate: true });
  const body = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.nat(200).map((size) => noise(size)),
  );
  const message = fc.record({ body, cuts, pings: fc.boolean(), compresses: fc.boolean() });
  await holds(t, 40, [fc.array(message, { maxLength: 4 }), pieceSizes(150)], async (messages, sizes) => {
    const { peer } = await knock(t, port, request(DEFLATE));
    const sent = messages.map(({ body }) => [typeof body === 'string' ? TEXT : BINARY, Buffer.from(body)]);
    const frames = messages.flatMap(({ cuts, pings, compresses }, at) => {
      const [first, payload] = compresses ? [sent[at][0] | COMPRESSED, packed(sent[at][1])] : sent[at];
      return fragmented(first, payload, cuts, pings ? [frame(PING, 'there?')] : []);
    });
    await inPieces(peer, Buffer.concat([...frames, frame(CLOSE, farewell(4000, 'é'))]), sizes);
    const heard = framesIn(await read(peer)).map(({ first, payload }) => [first, payload]);
    const pongs = frames.filter(([first]) => first === PING).map(() => [PONG, Buffer.from('there?')]);
    assert.deepEqual(
      heard.filter(([first]) => first !== PONG),
      [...sent, [CLOSE, farewell(4000, 'é')]],
    );
    assert.deepEqual(
      heard.filter(([first]) => first === PONG),
      pongs,
    );
  });
});

test('a text in fragments is refused just when it is not UTF-8', async (t) => {
  const { port } = await serve(t, { onMessage: echo });
  const edge = fc.constantFrom(
    '\0',
    '\x7f',
    '\x80',
    '\u07ff',
    '\u0800',
    '\ud7ff',
    '\ufeff',
    '\ufffd',
    '\u{10000}',
    '\u{10ffff}',
  );
  const byte = fc.constantFrom(0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xc1, 0xc2, 0xe0, 0xed, 0xf0, 0xf4, 0xf5);
  const part = fc.oneof({ arbitrary: edge, weight: 6 }, fc.array(byte, { maxLength: 3 }));
  await holds(t, 60, [fc.array(part, { maxLength: 6 }), cuts], async (parts, where) => {
    const text = Buffer.concat(parts.map((each) => Buffer.from(each)));
    const { peer } = await knock(t, port);
    peer.write(Buffer.concat([...fragmented(TEXT, text, where), frame(CLOSE)]));
    assert.deepEqual(await transcript(peer), isUtf8(text) ? [text.toString(), 1005] : [1007]);
  });
});

for (const borrow of [false, true]) {
  test(`large messages go both ways whole, with borrow: ${borrow}`, async (t) => {
    const { url } = await serve(t, { onMessage: echo, borrow });
    const { conn } = await dial(t, url);
    const messages = [noise(3 * MiB + 1), 'é€😀x'.repeat(100_000), '', noise(64 * KiB), noise(300)];
    for (const message of messages) conn.send(message);
    for (const message of messages) assert.ok(Buffer.from(await conn.receive()).equals(Buffer.from(message)));
    t.throws(() => conn.send(Buffer.allocUnsafe(16 * MiB + 1)), { code: 'ERR_FRAME_TOO_LARGE' });
    t.throws(() => conn.send({}), { code: 'ERR_INVALID_MESSAGE' });
  });
}

test('a compressed message may go on after a final block', async (t) => {
  const { peer } = await accepted(t, { onMessage: echo, deflate: true }, DEFLATE);
  const again = deflateRawSync('once more', { dictionary: Buffer.from('once more') });
  const payload = Buffer.concat([deflateRawSync('once more'), again, Buffer.of(0)]);
  peer.write(Buffer.concat([frame(TEXT | COMPRESSED, payload), frame(CLOSE)]));
  t.deepEqual(await transcript(peer), ['once moreonce more', 1005]);
});

test('a ping is answered while the messages before it wait to be pulled', async (t) => {
  const { peer, conn } = await accepted(t);
  peer.write(Buffer.concat([frame(TEXT, 'later'), frame(PING, 'now')]));
  t.deepEqual(await read(peer, 5), frame(PONG, 'now', { masked: false }));
  t.is(await conn.receive(), 'later');
});

test('pings from a peer that does not read hold little memory, and the latest is answered', async (t) => {
  const { peer, conn, journal } = await accepted(t, { onMessage: ignore, pauseOnBackpressure: false });
  await congest(conn);
  const before = conn.bufferedBytes;
  const ping = frame(PING, noise(125));
  peer.write(
    Buffer.concat([Buffer.alloc(5000 * ping.length, ping), frame(PING, 'last'), frame(TEXT, 'done')]),
  );
  await journal.until('message done');
  t.true(conn.bufferedBytes <= before + 17 * KiB);
  const reading = read(peer);
  await conn.drained();
  peer.write(frame(CLOSE));
  t.is(
    framesIn(await reading)
      .at(-2)
      .payload.toString(),
    'last',
  );
});

test('held fragments count against the memory budget, and against frameTimeout', async (t) => {
  const greedy = await accepted(t, { onMessage: ignore, memoryBudget: 64 * KiB });
  greedy.peer.write(Buffer.concat([frame(2), ...times(20, () => frame(0, noise(4 * KiB)))]));
  t.is((await greedy.conn.closed).code, 'ERR_MEMORY_BUDGET');
  const slow = await accepted(t, { onMessage: ignore, frameTimeout: 40 });
  slow.peer.write(frame(2));
  t.is((await slow.conn.closed).code, 'ERR_FRAME_TIMEOUT');
});

test('each side sees the code and the reason of a close, and no message before it is lost', async (t) => {
  const { url, journal } = await serve(t, { onMessage: async (conn, message) => conn.send(await message) });
  const { conn } = await dial(t, url);
  const messages = times(200, (index) => String(index).repeat(2000));
  for (const message of messages) conn.send(message);
  t.is(conn.closeCode, undefined);
  conn.close(4001, 'adieu €');
  t.is((await collect(conn)).join(), messages.join());
  const [remote] = journal.connections;
  t.deepEqual(await Promise.all([conn.closed, remote.closed]), [undefined, undefined]);
  t.deepEqual([remote.closeCode, remote.closeReason, conn.closeCode], [4001, 'adieu €', 4001]);
  t.deepEqual(journal.entries.slice(-2), ['end', 'close']);
});

test('a promise from onEnd holds back the answer, and what follows a Close frame is ignored', async (t) => {
  const finished = gate();
  const onEnd = (conn) => finished.promise.then(() => conn.send('last word'));
  const { peer, journal } = await accepted(t, { onMessage: echo, onEnd });
  peer.write(Buffer.concat([frame(CLOSE, farewell(1000)), frame(TEXT, 'late'), frame(PING)]));
  const heard = transcript(peer);
  t.true(await isHeld(heard));
  finished.open();
  t.deepEqual(await heard, ['last word', 1000]);
  t.deepEqual(journal.messages, []);
});

test('FIN waits for the answer to a Close frame, for closeTimeout at most', async (t) => {
  const { peer, conn } = await accepted(t, { closeTimeout: 40 });
  conn.end();
  t.deepEqual(await transcript(peer), [1000]);
  t.is((await conn.closed).code, 'ERR_CLOSE_TIMEOUT');
});

test('a peer that leaves without a Close frame is an error, with the code 1006', async (t) => {
  const { peer, conn, journal } = await accepted(t, { onMessage: echo });
  peer.end(frame(TEXT, 'bye'));
  t.deepEqual(await transcript(peer), ['bye']);
  await conn.closed;
  t.deepEqual(journal.entries, ['open', 'message bye', 'close ERR_WS_ABNORMAL_CLOSE']);
  t.is(conn.closeCode, 1006);
});

test('a failed handler closes with 1011, and a closing server with 1001', async (t) => {
  const { url, server } = await serve(t, { onMessage: () => Promise.reject(new Error('secret')) });
  const [{ conn: failing }, { conn: idle }] = [await dial(t, url), await dial(t, url)];
  failing.send('');
  await failing.closed;
  await Promise.all([server.close(), idle.closed]);
  t.deepEqual([failing.closeCode, failing.closeReason, idle.closeCode], [1011, '', 1001]);
});

test('heartbeats are pings, which find a peer that does not answer', async (t) => {
  const { peer, conn } = await accepted(t, { heartbeat: { interval: 10, timeout: 200 } });
  t.is((await read(peer, 2))[0], PING);
  t.is((await conn.closed).code, 'ERR_HEARTBEAT_TIMEOUT');
});

test('a pong reaches onPong, and is a sign of life', async (t) => {
  const { url } = await serve(t);
  const pong = gate();
  const { conn } = await dial(t, url, {
    onPong: (conn, payload) => pong.open([String(payload), conn.silence, conn.age]),
  });
  while (conn.age < 20) await roundTrip();
  conn.ping('hello');
  const [payload, silence, age] = await pong.promise;
  t.is(payload, 'hello');
  t.true(age - silence > 10);
});

test('what cannot go in a frame is refused, and so is what is for a stream of bytes', async (t) => {
  const { conn } = await accepted(t);
  for (const call of [
    () => conn.close(1005),
    () => conn.close(1000, 'é'.repeat(62)),
    () => conn.ping(noise(126)),
  ])
    t.throws(call, { code: 'ERR_INVALID_OPTION' });
  for (const method of ['read', 'peek', 'sendFile', 'setAdapter', 'startTls'])
    await t.throwsAsync(async () => conn[method](1), { code: 'ERR_NOT_A_STREAM' });
  t.true(conn.isOpen);
});

test('a peer that breaks the protocol and sends FIN is still told what it did', async (t) => {
  const { peer } = await accepted(t, { onMessage: roundTrip });
  peer.end(Buffer.concat([frame(TEXT, 'slow'), frame(TEXT, 'waiting'), frame(0x83)]));
  t.deepEqual(await transcript(peer), [1002]);
});

test('a compressed or fragmented message that is kept does not keep a large buffer', async (t) => {
  const { peer, conn } = await accepted(t, { deflate: true }, DEFLATE);
  for (const body of [Buffer.from('short'), noise(5 * KiB)]) {
    peer.write(frame(BINARY | COMPRESSED, packed(body)));
    peer.write(Buffer.concat([frame(BINARY & ~FINAL, body), frame(FINAL)]));
    for (const message of [await conn.receive(), await conn.receive()]) {
      t.deepEqual(message, body);
      t.false(pinsTooMuch(message));
    }
  }
});
