import assert from 'node:assert/strict';
import { once } from 'node:events';
import net from 'node:net';
import { mock } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { constants, deflateRawSync } from 'node:zlib';
import test from 'ava';
import fc from 'fast-check';
import { backend } from 'sockwright';
import { connectWebSocket, listenWebSocket } from 'sockwright/web';
import { Receiver } from 'ws';
import { FrameReader } from '../../dist/adapters/frame-reader.js';
import { parseFarewell } from '../../dist/src/web/websocket/frames/farewell.js';
import { mask } from '../../dist/src/web/websocket/frames/masking.js';
import { Scanner } from '../../dist/src/web/websocket/frames/scanner.js';
import { Terms } from '../../dist/src/web/websocket/terms.js';
import { pieceSizes } from '../adapters/support/properties.js';
import { cut } from '../adapters/support/wire.js';
import { KiB, noise } from '../support/bytes.js';
import { listenPeer } from '../support/net-peer.js';
import * as peers from '../web/support/peers.js';
import { codeOf, damaged, edited, edits, reaches, someBytes } from './support/fuzz.js';

const { BINARY, CLOSE, COMPRESSED, FINAL, PING, PONG, TEXT, farewell, frame, framesIn } = peers;
const LIMIT = 300;

const text = fc.string({ unit: 'binary', maxLength: 6 }).map((string) => Buffer.from(string));
const long = fc.integer({ min: 120, max: LIMIT + 20 }).map((size) => Buffer.alloc(size, 'é'));
const flushed = (body) => deflateRawSync(body, { finishFlush: constants.Z_SYNC_FLUSH }).subarray(0, -4);
/** RFC 7692 lets a message go on behind a final block. */
const packed = (body) =>
  Buffer.concat([...(body.length % 3 === 0 ? [deflateRawSync(body)] : []), flushed(body)]);

/** Frames of messages and controls, with damage inside their payloads as well as to their headers. */
function traffic(masked, compresses) {
  const control = fc.oneof(
    { arbitrary: fc.tuple(fc.constantFrom(PING, PONG), someBytes(8)), weight: 3 },
    fc
      .tuple(fc.constantFrom(1000, 1004, 1014, 1015, 2999, 4999), text)
      .map((end) => [CLOSE, farewell(...end)]),
  );
  const message = fc
    .record({
      first: fc.constantFrom(TEXT, BINARY, ...(compresses ? [TEXT | COMPRESSED, BINARY | COMPRESSED] : [])),
      body: fc.oneof(text, text, long),
      changes: fc.oneof(fc.constant([]), fc.constant([]), edits()),
      sizes: fc.option(fc.array(fc.integer({ min: 1, max: 130 }), { minLength: 1, maxLength: 2 }), {
        freq: 2,
      }),
      between: fc.array(control, { maxLength: 1 }),
    })
    .map(({ first, body, changes, sizes, between }) => {
      const payload = edited(first & COMPRESSED ? packed(body) : body, changes);
      if (sizes === null) return [[first, payload]];
      const [head = '', ...rest] = cut(payload, sizes);
      return [[first ^ FINAL, head], ...between, ...rest.map((piece) => [0, piece]), [FINAL, '']];
    });
  const frames = fc
    .array(fc.oneof(message, message, fc.tuple(control)), { minLength: 1, maxLength: 4 })
    .map((groups) => Buffer.concat(groups.flat().map(([first, body]) => frame(first, body, { masked }))));
  const key = masked ? 0x80 : 0;
  const headers = [
    [BINARY, key | 126, 0, 1],
    [TEXT, key | 127, 0, 0, 0, 0, 0, 0, 0, 2],
    [BINARY, key | 127, 0x80],
    [CLOSE, key | 1],
    [0, key],
  ];
  return damaged(
    frames,
    headers.map((bytes) => Buffer.from(bytes)),
  );
}

/** Joins the scanner to the decoder as a connection does. */
function read(terms, pieces) {
  const heard = { messages: [], controls: [], ending: 'open' };
  const reader = new FrameReader(terms.createDecoder());
  function end(ending) {
    scanner.isStopped = true;
    if (heard.ending === 'open') heard.ending = ending;
  }
  const scanner = new Scanner(
    {
      onFrames(bytes, start, stop) {
        reader.push(bytes, start, stop);
        for (let message; (message = reader.next()) !== undefined;) heard.messages.push(message);
        reader.keep();
      },
      onControl(opcode, payload) {
        if ((opcode | FINAL) === CLOSE) end(parseFarewell(payload));
        else heard.controls.push([opcode | FINAL, Buffer.from(payload)]);
      },
      onFault: (error) => end(codeOf(error)),
    },
    terms,
  );
  try {
    for (const piece of pieces) scanner.push(Buffer.from(piece), 0, piece.length);
  } catch (error) {
    end(codeOf(error));
  }
  return heard;
}

const hasFailed = ({ ending }) => typeof ending === 'string' && ending !== 'open';

async function readByWs(bytes, isServer, maxPayload = LIMIT) {
  const heard = { messages: [], controls: [], ending: 'open' };
  const receiver = new Receiver({ isServer, maxPayload, allowSynchronousEvents: true })
    .on('message', (body, isBinary) => heard.messages.push(isBinary ? body : body.toString()))
    .on('ping', (payload) => heard.controls.push([PING, payload]))
    .on('pong', (payload) => heard.controls.push([PONG, payload]))
    .on('conclude', (code, reason) => (heard.ending = { code, reason: reason.toString() }))
    .on('error', () => {});
  const error = await new Promise((resolve) => receiver.write(Buffer.from(bytes), resolve));
  return error ? { ...heard, ending: error.code } : heard;
}

const FAULTS = [
  'ERR_WS_INVALID_UTF8',
  'ERR_WS_INVALID_MASK',
  'ERR_WS_INVALID_CLOSE_CODE',
  'ERR_FRAME_TOO_LARGE',
];

for (const side of ['accepted', 'outgoing']) {
  const isServer = side === 'accepted';

  test(`an ${side} WebSocket reads damaged frames as ws does, however they are cut`, (t) => {
    const terms = new Terms(side, { maxMessageSize: LIMIT });
    return reaches(
      t,
      ['open', ...FAULTS],
      300,
      [traffic(isServer), pieceSizes(150)],
      async (bytes, sizes) => {
        const heard = read(terms, [bytes]);
        assert.deepEqual(read(terms, cut(bytes, sizes)), heard);
        const reference = await readByWs(bytes, isServer);
        if (heard.ending === 'open' && hasFailed(reference)) {
          // ws judges a length without waiting for the mask, or for the one byte of a Close frame.
          assert.ok(hasFailed(read(terms, [bytes, Buffer.alloc(5)])));
          reference.ending = 'open';
        }
        if (!hasFailed(heard)) {
          assert.deepEqual(heard, reference);
          return heard.ending;
        }
        // ws looks at a text only once it is whole, and until then takes the controls between its fragments.
        assert.deepEqual(heard.messages, reference.messages);
        if (heard.ending === 'ERR_WS_INVALID_UTF8') reference.controls.length = heard.controls.length;
        else assert.equal(typeof reference.ending, 'string');
        assert.deepEqual(heard.controls, reference.controls);
        return heard.ending;
      },
    );
  });

  test(`an ${side} WebSocket inflates nothing past its limit, however the frames are cut`, (t) => {
    const terms = new Terms(side, { maxMessageSize: LIMIT }, 15);
    const cases = [traffic(isServer, true), pieceSizes(150)];
    return reaches(
      t,
      ['open', 'ERR_WS_INVALID_DEFLATE', 'ERR_FRAME_TOO_LARGE'],
      150,
      cases,
      (bytes, sizes) => {
        const heard = read(terms, [bytes]);
        assert.deepEqual(read(terms, cut(bytes, sizes)), heard);
        for (const message of heard.messages) assert.ok(Buffer.byteLength(message) <= LIMIT);
        return heard.ending;
      },
    );
  });
}

test('masking a run of any length, at any alignment, is the same as going byte by byte', (t) => {
  const size = fc.oneof(fc.nat(40), fc.noBias(fc.integer({ min: 2000, max: 2200 })));
  const cases = [fc.nat(8), fc.nat(8), size, fc.noBias(fc.integer())];
  return reaches(t, ['short', 'wide'], 200, cases, (offset, start, size, key) => {
    const bytes = Buffer.from(new ArrayBuffer(offset + start + size + 32), offset).fill(noise(2300));
    const keyByte = (at) => (key >> (8 * (at % 4))) & 0xff;
    const expected = bytes.map((byte, at) =>
      at >= start && at < start + size ? byte ^ keyByte(at - start) : byte,
    );
    const turned = mask(new DataView(bytes.buffer, offset), start, start + size, key);
    assert.ok(bytes.equals(expected));
    assert.equal(turned, Buffer.from([0, 1, 2, 3].map((at) => keyByte(size + at))).readInt32LE());
    return size < 2048 ? 'short' : 'wide';
  });
});

/** An echo server, with a check that it still serves its first client and has had only coded errors. */
async function serveBesideNeighbour(t, options) {
  const errors = [];
  const server = await listenWebSocket(0, {
    onMessage: (conn, message) => conn.send(message),
    onClose: (_conn, error) => error && errors.push(error),
    onRefuse: (error) => errors.push(error),
    onError: (error) => errors.push(error),
    ...options,
  });
  t.teardown(() => server.close());
  const neighbour = await connectWebSocket(server.address.port);
  async function assertIsWell() {
    neighbour.send('still there?');
    assert.equal(await neighbour.receive(), 'still there?');
    // Sending to a peer that has left is the system's error.
    for (const error of errors.splice(0)) if (error.syscall === undefined) codeOf(error);
  }
  return { port: server.address.port, assertIsWell };
}

/** Sends the pieces and then FIN, and resolves to all that comes back. They wait for an answer to `opening`, if any. */
async function exchange(port, pieces, opening) {
  const peer = net.connect({ port, host: '127.0.0.1', noDelay: true });
  const chunks = [];
  const closed = new Promise((resolve) => peer.on('close', resolve));
  peer.on('data', (chunk) => chunks.push(chunk)).on('error', () => {});
  await once(peer, 'connect');
  if (opening !== undefined) {
    peer.write(opening);
    await once(peer, 'data');
  }
  for (const piece of pieces) await nextTurn(peer.write(piece));
  peer.end();
  await closed;
  return Buffer.concat(chunks);
}

const DEFLATE = { 'Sec-WebSocket-Extensions': 'permessage-deflate' };

const echoesIn = (answer) =>
  framesIn(answer.subarray(answer.indexOf('\r\n\r\n') + 4))
    .filter(({ first }) => first === TEXT || first === BINARY)
    .map(({ first, payload }) => (first === TEXT ? payload.toString() : payload));

for (const borrow of [false, true]) {
  test(`a server echoes all that comes before a fault and harms no neighbour, with borrow: ${borrow}`, async (t) => {
    const options = { maxMessageSize: LIMIT, deflate: true, borrow };
    const { port, assertIsWell } = await serveBesideNeighbour(t, options);
    const terms = new Terms('accepted', options, 15);
    await reaches(t, [true, false], 30, [traffic(true, true), pieceSizes(150)], async (bytes, sizes) => {
      const answer = await exchange(port, [peers.request(DEFLATE), ...cut(bytes, [...sizes, 100])]);
      const expected = read(terms, [bytes]);
      assert.deepEqual(echoesIn(answer), expected.messages);
      await assertIsWell();
      return hasFailed(expected);
    });
  });
}

/** Messages that are long enough to be read straight to where they are kept, some with a byte that is no UTF-8. */
const longMessage = fc
  .record({
    first: fc.constantFrom(TEXT, BINARY),
    size: fc.noBias(fc.integer({ min: 160 * KiB, max: 200 * KiB })),
    spoilt: fc.option(fc.oneof(fc.nat(3), fc.noBias(fc.nat(160 * KiB - 1))), { freq: 2 }),
  })
  .map(({ first, size, spoilt }) => {
    const body = Buffer.from('é€😀x'.repeat(size / 10) + 'x'.repeat(size % 10));
    if (spoilt !== null) body[size - 1 - spoilt] = 0xe2;
    return frame(first, body);
  });

test('a server reads long frames as ws does, straight to where it keeps them if it can', async (t) => {
  const { port, assertIsWell } = await serveBesideNeighbour(t, {});
  const passDirect = mock.method(Scanner.prototype, 'passDirect');
  t.teardown(() => passDirect.mock.restore());
  const short = fc.constantFrom(frame(TEXT, 'short'), frame(PING), frame(BINARY, noise(3000)));
  const stream = fc.tuple(
    fc.array(short, { maxLength: 2 }),
    longMessage,
    fc.array(fc.oneof(short, longMessage), { maxLength: 2 }),
  );
  const sizes = fc.tuple(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 20 * KiB, max: 300 * KiB }));
  const cases = [stream, fc.integer({ min: 14, max: 10_000 }), sizes];
  await reaches(t, [true, false], 12, cases, async (frames, ahead, sizes) => {
    const bytes = Buffer.concat(frames.flat());
    // The server has the first long frame's header while most of that frame is yet to come.
    const begun = Buffer.concat(frames[0]).length + ahead;
    const opening = Buffer.concat([Buffer.from(peers.request()), bytes.subarray(0, begun)]);
    const answer = await exchange(port, cut(bytes.subarray(begun), sizes), opening);
    const expected = await readByWs(bytes, true, bytes.length);
    assert.ok(isDeepStrictEqual(echoesIn(answer), expected.messages), 'The echoes differ.');
    await assertIsWell();
    return hasFailed(expected);
  });
  t.is(passDirect.mock.callCount() > 0, backend !== 'node');
});

const WORDS = [
  'x'.repeat(17_000),
  ...',; ="\t:',
  ...['\r\n', '\r\n\r\n', '\r\n ', 'HTTP/1.1 100 Continue\r\n\r\n', '; server_max_window_bits=8', 'http://a'],
  ...[
    'Content-Length: 1',
    'Transfer-Encoding: chunked',
    'Expect: 100-continue',
    'Origin: null',
    'Upgrade: h2c',
  ]
    .concat(['Sec-WebSocket-Protocol: a', 'Sec-WebSocket-Version: 8', 'Connection: close', '__proto__: 1'])
    .map((line) => `\r\n${line}\r\n`),
];

test('a damaged request gets one answer, the same however it is cut, and harms no neighbour', async (t) => {
  const options = { deflate: true, protocols: ['b'], onUpgrade: ({ query }) => !query.has('refuse') };
  const { port, assertIsWell } = await serveBesideNeighbour(t, options);
  const request = fc.constantFrom(
    peers.request(),
    peers.request({ 'Sec-WebSocket-Protocol': 'b, b' }, 'GET http://a?refuse HTTP/1.1'),
    peers.request({}, 'PUT /?refuse HTTP/1.1'),
    peers.request({ 'Sec-WebSocket-Protocol': 'a, b', Origin: 'http://localhost' }, 'GET /a?b=%zz HTTP/1.1'),
    peers.request({ 'Sec-WebSocket-Extensions': 'x, permessage-deflate; server_max_window_bits="10"' }),
  );
  const headOf = (answer) => answer.toString('latin1').split('\r\n\r\n')[0];
  await reaches(
    t,
    ['101', '400', '426'],
    60,
    [damaged(request, WORDS), pieceSizes(80)],
    async (bytes, sizes) => {
      const answer = await exchange(port, [bytes]);
      const head = headOf(answer);
      assert.match(
        head,
        bytes.length === 0 ? /^$/ : /^HTTP\/1\.1 (?:101|4\d\d) [\w ]+(?:\r\n[\w-]+: [ -~]+)+$/,
      );
      assert.equal(answer.indexOf('HTTP/', 1), -1);
      assert.equal(headOf(await exchange(port, cut(bytes, [...sizes, 1 + (bytes.length >> 2)]))), head);
      await assertIsWell();
      return head.slice(9, 12);
    },
  );
});

test('a damaged response opens a WebSocket only if it has the proof, and otherwise fails with a code', async (t) => {
  const { server, port } = await listenPeer(t);
  const terms = fc.constantFrom(
    {},
    { 'Sec-WebSocket-Protocol': 'a' },
    { 'Sec-WebSocket-Protocol': 'a, b' },
    {
      'Sec-WebSocket-Extensions': 'permessage-deflate; server_no_context_takeover; server_max_window_bits=9',
    },
  );
  const cases = [terms, edits(WORDS), pieceSizes(80)];
  await reaches(t, ['open', 'ERR_WS_BAD_RESPONSE'], 60, cases, async (headers, changes, sizes) => {
    const answered = once(server, 'connection').then(async ([peer]) => {
      const [request] = await once(peer, 'data');
      const response = peers.response(request.toString(), headers);
      const sent = edited(response, changes);
      for (const piece of cut(sent, [...sizes, 1 + (sent.length >> 2)])) await nextTurn(peer.write(piece));
      peer.end();
      return sent.includes(/Accept: (.*)/.exec(response)[1]);
    });
    const outcome = await connectWebSocket(port, { protocols: ['a'], deflate: true }).then((conn) => {
      conn.destroy();
      return 'open';
    }, codeOf);
    assert.ok((await answered) || outcome !== 'open');
    return outcome;
  });
});
