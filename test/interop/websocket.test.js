import { on, once } from 'node:events';
import test from 'ava';
import { WebSocket, WebSocketServer } from 'ws';
import { MiB, noise } from '../support/bytes.js';
import { clientTls, serverTls } from '../support/certificates.js';
import { echo } from '../support/connections.js';
import { runProcess } from '../support/programs.js';
import { gate } from '../support/waiting.js';
import { dial, serve } from '../web/support/peers.js';

const messages = [
  ...[0, 1, 125, 126, 65_535, 65_536, 4 * MiB].map((size) => noise(size)),
  '',
  '\ufeffé€😀\ufffd',
  // Twice, since the second could be compressed to a reference to the first.
  ...Array(2).fill('once more, '.repeat(30_000)),
];
const isSame = (a, b) => typeof a === typeof b && Buffer.from(a).equals(Buffer.from(b));

const clients = {
  plain: { perMessageDeflate: false },
  'with deflate': { perMessageDeflate: { threshold: 0 } },
  'with deflate in a small window': { perMessageDeflate: { serverMaxWindowBits: 8, clientMaxWindowBits: 9 } },
  'with deflate over TLS': clientTls,
};

for (const [name, options] of Object.entries(clients)) {
  test(`ws is a client, ${name}`, async (t) => {
    const tls = options.ca && serverTls;
    const { port, journal } = await serve(t, { tls, onMessage: echo, deflate: true, protocols: ['b'] });
    const client = new WebSocket(`${tls ? 'wss' : 'ws'}://127.0.0.1:${port}`, ['a', 'b'], options);
    const incoming = on(client, 'message');
    await once(client, 'open');
    for (const message of messages) client.send(message);
    client.send('in ', { fin: false });
    client.ping('between');
    client.send('parts');
    t.is(String(await once(client, 'pong')), 'between');
    client.close(4000, 'done');
    const closed = once(client, 'close');
    for (const message of [...messages, 'in parts']) {
      const [data, isBinary] = (await incoming.next()).value;
      t.true(isSame(isBinary ? data : String(data), message));
    }
    t.deepEqual((await closed).map(String), ['4000', 'done']);
    const [conn] = journal.connections;
    t.is(await conn.closed, undefined);
    t.like(conn, { protocol: 'b', isCompressed: name !== 'plain', closeCode: 4000, closeReason: 'done' });
  });
}

for (const deflate of [false, true]) {
  test(`ws is the server, ${deflate ? 'with deflate' : 'plain'}`, async (t) => {
    const server = new WebSocketServer({ host: '127.0.0.1', port: 0, perMessageDeflate: true });
    t.teardown(() => server.close());
    await once(server, 'listening');
    const [accepting, pong] = [once(server, 'connection'), gate()];
    const { conn } = await dial(t, server.address().port, {
      deflate,
      protocols: ['a'],
      onPong: (_, payload) => pong.open(payload),
    });
    const [socket] = await accepting;
    socket.on('message', (data, binary) => socket.send(data, { binary }));
    for (const message of messages) conn.send(message);
    for (const message of messages) t.true(isSame(await conn.receive(), message));
    t.is(conn.bytesSent < 4.2 * MiB, deflate);
    conn.ping('mine');
    socket.ping('theirs');
    t.deepEqual((await Promise.all([pong.promise, once(socket, 'pong')])).map(String), ['mine', 'theirs']);
    socket.close(1012, 'restart');
    t.deepEqual((await once(socket, 'close')).map(String), ['1012', 'restart']);
    t.is(await conn.closed, undefined);
    t.like(conn, { protocol: 'a', isCompressed: deflate, closeCode: 1012, closeReason: 'restart' });
  });
}

test('a request that was cut off for being slow leaves nothing behind', async (t) => {
  const program = async ({ connect }, web) => {
    const { listenWebSocket } = await import(web);
    const refs = [];
    // Whatever keeps the socket keeps its address.
    const onRefuse = (_error, peer) => void refs.push(new WeakRef(peer));
    const server = await listenWebSocket(0, { handshakeTimeout: 20, onRefuse });
    const stall = async () => {
      const conn = await connect(server.address.port);
      conn.send('GET / HTTP/1.1\r\n');
      await conn.closed;
    };
    for (let count = 0; count < 10; count++) await stall();
    const alive = () => refs.filter((ref) => ref.deref() !== undefined).length;
    for (let round = 0; round < 50 && alive() > 0; round++) {
      await new Promise(setImmediate);
      globalThis.gc();
    }
    console.log(`${alive()} of ${refs.length}`);
    await server.close();
  };
  const options = { argument: import.meta.resolve('sockwright/web'), flags: ['--expose-gc'] };
  t.deepEqual(await runProcess(t, program, options), { code: 0, output: '0 of 10' });
});
