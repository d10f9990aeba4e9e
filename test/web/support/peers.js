// WebSocket servers and clients that keep a journal, and a peer that writes its own frames.
import { createHash } from 'node:crypto';
import { connectWebSocket, listenWebSocket } from 'sockwright/web';
import { Journal } from '../../support/journal.js';
import { connectPeer, listenPeer, read } from '../../support/net-peer.js';

export const [TEXT, BINARY, CLOSE, PING, PONG] = [0x81, 0x82, 0x88, 0x89, 0x8a];
export const [FINAL, COMPRESSED] = [0x80, 0x40];
const KEY = Buffer.of(0x37, 0xfa, 0x21, 0x3d);

export async function serve(t, options, place = 0) {
  const journal = new Journal();
  const server = await listenWebSocket(place, journal.watch(options));
  t.teardown(() => Promise.all([server.close(), journal.finish()]));
  const { port } = server.address;
  return { server, port, url: `ws://127.0.0.1:${port}`, journal };
}

export async function dial(t, address, options) {
  const journal = new Journal();
  const conn = await connectWebSocket(address, journal.watch(options));
  t.teardown(() => journal.finish());
  return { conn, journal };
}

/** `first` is the first byte. `size` is what the header claims. */
export function frame(first, payload = '', { masked = true, size } = {}) {
  const body = Buffer.from(payload);
  const length = size ?? body.length;
  const long = Buffer.alloc(8);
  long.writeBigUInt64BE(BigInt(length));
  const [short, ...extra] =
    length < 126 ? [length] : length < 65536 ? [126, ...long.subarray(6)] : [127, ...long];
  const header = Buffer.of(first, short | (masked ? 0x80 : 0), ...extra);
  return Buffer.concat(masked ? [header, KEY, body.map((byte, at) => byte ^ KEY[at % 4])] : [header, body]);
}

export const farewell = (code, reason = '') =>
  Buffer.concat([Buffer.of(code >> 8, code), Buffer.from(reason)]);

/** The whole frames in some bytes, unmasked. */
export function framesIn(bytes) {
  const frames = [];
  for (let at = 0; at + 2 <= bytes.length;) {
    const length = bytes[at + 1] & 0x7f;
    const keyAt = at + (length < 126 ? 2 : length === 126 ? 4 : 10);
    const from = keyAt + (bytes[at + 1] & 0x80 ? 4 : 0);
    if (from > bytes.length) break;
    const size =
      length < 126 ? length : length === 126 ? bytes.readUInt16BE(at + 2) : bytes.readUInt32BE(at + 6);
    if (from + size > bytes.length) break;
    const key = bytes.subarray(keyAt, from);
    const payload = Buffer.from(bytes.subarray(from, from + size));
    if (key.length > 0) for (let i = 0; i < size; i++) payload[i] ^= key[i % 4];
    frames.push({ first: bytes[at], key, payload });
    at = from + size;
  }
  return frames;
}

/** Reads to the end. A Close frame shows as its code, and any other as its payload. */
export async function transcript(peer) {
  return framesIn(await read(peer)).map(({ first, payload }) =>
    first !== CLOSE ? payload.toString() : payload.length > 0 ? payload.readUInt16BE(0) : 1005,
  );
}

const lines = (start, headers) =>
  [
    start,
    ...Object.entries(headers).flatMap(([name, value]) => (value ? `${name}: ${value}` : [])),
    '\r\n',
  ].join('\r\n');

export const request = (headers = {}, start = 'GET / HTTP/1.1') =>
  lines(start, {
    Host: 'localhost',
    Upgrade: 'websocket',
    Connection: 'Upgrade',
    'Sec-WebSocket-Version': 13,
    'Sec-WebSocket-Key': 'dGhlIHNhbXBsZSBub25jZQ==',
    ...headers,
  });

export function response(head, headers = {}) {
  const [, key] = /sec-websocket-key: (.*)/i.exec(head);
  const accept = createHash('sha1').update(`${key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`).digest('base64');
  const usual = { Upgrade: 'websocket', Connection: 'Upgrade', 'Sec-WebSocket-Accept': accept };
  return lines('HTTP/1.1 101 Switching Protocols', { ...usual, ...headers });
}

/** Reads a request's or a response's head, and leaves what is behind it. */
export async function readHead(peer) {
  let bytes = Buffer.alloc(0);
  while (!bytes.includes('\r\n\r\n') && !peer.readableEnded)
    bytes = Buffer.concat([bytes, await read(peer, 1)]);
  const end = bytes.indexOf('\r\n\r\n') + 4;
  if (end < bytes.length) peer.unshift(bytes.subarray(end));
  return bytes.toString('latin1', 0, end);
}

export async function knock(t, port, bytes = request()) {
  const peer = await connectPeer(t, port);
  peer.write(bytes);
  const head = await readHead(peer);
  return { peer, head, status: Number(head.split(' ')[1]) };
}

/** A server's connection, with node:net at the other end. */
export async function accepted(t, options, headers) {
  const served = await serve(t, options);
  const { peer, head } = await knock(t, served.port, request(headers));
  await served.journal.until('open');
  return { ...served, peer, head, conn: served.journal.connections[0] };
}

/** A client, with node:net at the other end. */
export async function outgoing(t, options, answer = response) {
  const { port, accepted } = await listenPeer(t);
  // A client with a short connectTimeout may leave before it has asked.
  const ignore = () => {};
  void accepted.then((peer) => readHead(peer).then((head) => head && peer.write(answer(head)), ignore));
  return { ...(await dial(t, port, options)), peer: await accepted };
}
