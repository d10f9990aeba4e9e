import { randomUUID } from 'node:crypto';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import test from 'ava';
import { Agent, connect } from 'sockwright';
import { lines, times } from '../support/bytes.js';
import { clientTls, serverTls } from '../support/certificates.js';
import { dial, outgoing } from '../support/connections.js';
import { countDescriptors } from '../support/descriptors.js';
import { listenPeer, read, readText } from '../support/net-peer.js';
import { given, PROC } from '../support/platform.js';
import { gate, roundTrip } from '../support/waiting.js';
import { ask, serveThreads, talkTo } from '../threads/support/threads.js';
import { behindBalancer, from, v2 } from './support/headers.js';
import { hex, replying, startProxy } from './support/proxies.js';

const source = { address: '192.0.2.1', port: 50000 };
const destination = { address: '198.51.100.7', port: 443 };
const CLIENT = 'IPv4 192.0.2.1 50000 > IPv4 198.51.100.7 443';

const headers = {
  IPv4: [source, from('192.0.2.1'), v2('21 11', 'c0000201 c6336407 c350 01bb')],
  'IPv6 with a zone, to IPv4': [
    { address: 'FE80:0::1%eth0', family: 'IPv6', port: 1 },
    'PROXY TCP6 fe80::1 ::ffff:c633:6407 1 443\r\n',
    v2('21 21', `fe80${'00'.repeat(13)}01 ${'00'.repeat(10)}ffffc6336407 0001 01bb`),
  ],
  'a Unix socket': [{ address: '', family: 'unix', port: 0 }, 'PROXY UNKNOWN\r\n', v2('21 00')],
};
for (const [what, [source, ...expected]] of Object.entries(headers)) {
  for (const version of [1, 2]) {
    test(`the target gets one v${version} header for a client on ${what}, before any payload`, async (t) => {
      const proxyProtocol = { version, source, destination };
      const { peer } = await outgoing(t, { proxyProtocol, onOpen: (conn) => conn.end('hello') });
      t.deepEqual(
        await read(peer),
        Buffer.concat([Buffer.from(expected[version - 1]), Buffer.from('hello')]),
      );
    });
  }
}

test("the addresses are the connection's own by default, and go out without waiting for a payload", async (t) => {
  const { conn, peer } = await outgoing(t, { proxyProtocol: { version: 1 } });
  const expected = `PROXY TCP4 127.0.0.1 127.0.0.1 ${conn.localAddress.port} ${conn.remoteAddress.port}\r\n`;
  t.is(await readText(peer, expected.length), expected);
});

test('the header goes through a proxy, ahead of TLS, and again after reconnecting', async (t) => {
  const { port, journal } = await behindBalancer(t, { tls: serverTls });
  let answer = gate();
  const conn = await connect(port, {
    adapter: lines,
    proxy: (await startProxy(t, 'socks5')).url,
    proxyProtocol: { version: 2, source, destination },
    tls: clientTls,
    reconnect: { minDelay: 1 },
    onOpen: (conn) => conn.send('hello'),
    onMessage: (conn, line) => answer.open(line),
  });
  t.teardown(() => conn.destroy());
  t.is(await answer.promise, `${CLIENT}: hello`);
  answer = gate();
  journal.connections[0].end();
  t.is(await answer.promise, `${CLIENT}: hello`);
});

test("an attempt can replace the agent's header, or send none", async (t) => {
  const agent = new Agent({ proxyProtocol: { version: 1, source, destination }, closeTimeout: 1 });
  t.teardown(() => agent.close());
  async function sentWith(options) {
    const { port, accepted } = await listenPeer(t);
    (await agent.connect(port, options)).end('.');
    return readText(await accepted);
  }
  const other = { version: 1, source: { ...source, address: '192.0.2.2' }, destination };
  t.is(await sentWith({}), `${from('192.0.2.1')}.`);
  t.is(await sentWith({ proxyProtocol: other }), `${from('192.0.2.2')}.`);
  t.is(await sentWith({ proxyProtocol: false }), '.');
});

test('the peers of a Unix socket or a pipe are trusted only if its kind is listed', async (t) => {
  const kind = process.platform === 'win32' ? 'pipe' : 'unix';
  const [open, shut] = times(2, () => `${kind}:${join(kind === 'unix' ? tmpdir() : '', randomUUID())}`);
  const options = { adapter: lines, proxyProtocol: { version: 2, source, destination } };
  await behindBalancer(t, { proxyProtocol: { trusted: [kind] } }, open);
  const { conn } = await dial(t, open, options);
  conn.send('hello');
  t.is(await conn.receive(), `${CLIENT}: hello`);
  const { refused } = await behindBalancer(t, { proxyProtocol: { trusted: ['0.0.0.0/0', '::/0'] } }, shut);
  await dial(t, shut, options);
  t.is((await refused())[0].code, 'ERR_PROXY_UNTRUSTED');
});

test('a header needs a version, and addresses that cannot add to its line', async (t) => {
  const sources = [
    '192.0.2.1:1',
    { address: '192.0.2.1' },
    { ...source, port: 65536 },
    { address: '::1 ::1 1 1\r\n', port: 1 },
  ];
  const wrong = [
    true,
    2,
    {},
    { version: 3 },
    { trusted: ['::1'] },
    ...sources.map((source) => ({ version: 1, source })),
  ];
  for (const proxyProtocol of wrong)
    await t.throwsAsync(connect(1, { proxyProtocol }), {
      code: 'ERR_INVALID_OPTION',
      message: /proxyProtocol/,
    });
});

given(test.serial, PROC)('refusals by a proxy, and of a header, leave no descriptor open', async (t) => {
  const servers = [await behindBalancer(t), await behindBalancer(t, { proxyProtocol: { trusted: ['::1'] } })];
  const proxy = [
    (await replying(t, 'socks5', hex('05 02'))).url,
    (await replying(t, 'http', 'HTTP/1.1 403\n')).url,
  ];
  await roundTrip();
  const before = countDescriptors();
  for (let count = 1; count <= 5; count++) {
    await t.throwsAsync(connect(1, { proxy }), { code: 'ERR_PROXY_DENIED' });
    for (const { port, refused } of servers) {
      const conn = await connect(port, { onOpen: (conn) => conn.send('PROXY X') });
      await Promise.all([refused(count), conn.closed]);
    }
  }
  await roundTrip();
  // The two proxies keep their ends open until the test is over.
  t.is(countDescriptors(), before + 5 * proxy.length);
});

test('threads take a header ahead of TLS, and judge the client that it names', async (t) => {
  const serviceOptions = {
    tls: serverTls,
    proxyProtocol: { trusted: ['127.0.0.1'] },
    allow: [source.address],
  };
  const { server, port } = await serveThreads(t, { serviceOptions });
  const talk = (proxyProtocol) => talkTo(t, port, { tls: clientTls, proxyProtocol });
  for (const version of [1, 2])
    t.is(await ask(await talk({ version, source, destination }), 'port'), `50000 443 ${port}`);
  await t.throwsAsync(talk({ version: 2, source: { address: '192.0.2.2', port: 1 } }));
  await t.throwsAsync(talk(false));
  t.like(await server.stats(), {
    connections: 2,
    refused: { ERR_ADDRESS_DENIED: 1, ERR_PROXY_HEADER_MISSING: 1 },
  });
});
