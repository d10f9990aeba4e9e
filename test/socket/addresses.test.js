import { inspect } from 'node:util';
import test from 'ava';
import { connect, listen } from 'sockwright';
import { accepted, dial, echo, outgoing, serve } from '../support/connections.js';
import { connectPeer, readText } from '../support/net-peer.js';
import { given, IPV6, PIPES, UNIX } from '../support/platform.js';
import { roundTrip } from '../support/waiting.js';

const forms = {
  'a number': (port) => port,
  'a port in a string': (port) => `${port}`,
  'host:port': (port) => `127.0.0.1:${port}`,
  'a tcp:// string': (port) => `tcp://127.0.0.1:${port}`,
  'a tcp:// string with a slash': (port) => `TCP://127.0.0.1:${port}/`,
  'a URL object': (port) => new URL(`tcp://127.0.0.1:${port}`),
};

for (const [name, form] of Object.entries(forms)) {
  test(`${name} is an address, on loopback`, async (t) => {
    const { server, port } = await serve(t, {}, form(0));
    const { conn } = await dial(t, form(port));
    t.true(port > 0);
    t.deepEqual(server.address, { address: '127.0.0.1', family: 'IPv4', port });
    t.deepEqual(conn.remoteAddress, server.address);
  });
}

test('localhost is resolved by the system', async (t) => {
  const { server, port } = await serve(t, {}, 'localhost:0');
  const { conn } = await dial(t, `localhost:${port}`);
  t.deepEqual(conn.remoteAddress, server.address);
});

given(test, IPV6)('an IPv6 address goes in brackets', async (t) => {
  const { server, port } = await serve(t, {}, '[::1]:0');
  const { conn } = await dial(t, `tcp://[::1]:${port}`);
  t.deepEqual(server.address, { address: '::1', family: 'IPv6', port });
  t.deepEqual(conn.remoteAddress, server.address);
});

given(test, IPV6)('an IPv4 client of a listener on [::] has a plain IPv4 address', async (t) => {
  const { port, journal } = await serve(t, {}, '[::]:0');
  const peer = await connectPeer(t, port);
  await journal.until('open');
  const [{ remoteAddress, localAddress }] = journal.connections;
  t.deepEqual(remoteAddress, { address: '127.0.0.1', family: 'IPv4', port: peer.localPort });
  t.deepEqual(localAddress, { address: '127.0.0.1', family: 'IPv4', port });
});

for (const [side, open] of Object.entries({ accepted, outgoing })) {
  test(`an ${side} connection still knows both addresses after it has closed`, async (t) => {
    const { conn, peer } = await open(t);
    const { localPort, remotePort } = peer;
    peer.resetAndDestroy();
    await conn.closed;
    await roundTrip();
    t.deepEqual(conn.remoteAddress, { address: '127.0.0.1', family: 'IPv4', port: localPort });
    t.deepEqual(conn.localAddress, { address: '127.0.0.1', family: 'IPv4', port: remotePort });
  });
}

const mistakes = [
  [-1, /port must be/],
  [1.5, /port must be/],
  [NaN, /port must be/],
  [65_536, /port must be/],
  ['127.0.0.1:http', /port must be/],
  ['127.0.0.1:', /port must be/],
  ['', /host and a port/],
  ['127.0.0.1', /host and a port/],
  ['::1:0', /\[::1\]/],
  [':0', /name the host/],
  ['[127.0.0.1]:0', /brackets/],
  ['127.1:0', /IP address or a host name/],
  ['local host:0', /IP address or a host name/],
  ['gopher://127.0.0.1:0', /scheme/],
  [undefined, /an address is/],
  [{ port: 0 }, /an address is/],
  [{ port: 7000 }, /Write 7000\.$/],
  [{ host: 'localhost', port: 7000 }, /Write 'localhost:7000'\.$/],
  [{ address: '::1', port: 7000 }, /Write '\[::1\]:7000'\.$/],
  [{ address: 'fd', family: 'IPv4', port: 3 }, /an address is/],
  [{ address: '127.0.0.1', family: 'IPv4', port: 65_536 }, /port must be/],
  [{ address: 'app.sock', family: 'unix' }, /such as 'localhost:7000'\.$/],
  [Promise.resolve(7000), /Await the promise/],
  ['ws://127.0.0.1:7000', /sockwright\/web/],
  ['udp://127.0.0.1:7000', /sockwright\/udp/],
];

const unixMistakes = [
  ['unix:', /give a path/],
  [{ address: '', family: 'unix', port: 0 }, /give a path/],
  ['unix://host/app.sock', /a path and nothing else/],
  ['unix:///app.sock?mode=1', /a path and nothing else/],
  ['unix:///100%', /%25/],
  ['unix:/tmp/a\0b', /zero byte/],
  [`unix:/${'é'.repeat(54)}`, /109 bytes/],
  ['pipe:app', /only Windows/],
  ['fd:three', /descriptor/],
];

const pipeMistakes = [
  ['pipe:', /name of a pipe/],
  ['pipe:..\\C:\\file', /name of a pipe/],
  ['pipe:\\\\host\\pipe\\app', /name of a pipe/],
  [`pipe:${'a'.repeat(248)}`, /257 characters/],
  ['unix:app.sock', /use a named pipe/],
  ['fd:3', /descriptor/],
];

for (const [address, message, ...needs] of [
  ...mistakes,
  ...unixMistakes.map((mistake) => [...mistake, UNIX]),
  ...pipeMistakes.map((mistake) => [...mistake, PIPES]),
]) {
  given(test, ...needs)(`the address ${inspect(address)} is refused, with the reason`, async (t) => {
    const expected = { instanceOf: TypeError, code: 'ERR_INVALID_ADDRESS', message };
    await t.throwsAsync(listen(address), expected);
    await t.throwsAsync(connect(address), expected);
  });
}

test('a descriptor cannot be connected to', async (t) => {
  await t.throwsAsync(connect('fd:3'), { code: 'ERR_INVALID_ADDRESS', message: /only be listened on/ });
});

test('port 0 cannot be connected to', async (t) => {
  await t.throwsAsync(connect(0), { code: 'ERR_INVALID_ADDRESS', message: /from 1 to 65535/ });
});

test('a password in a refused address is not repeated', async (t) => {
  const error = await t.throwsAsync(connect('tcp://user:hunter2@127.0.0.1:0'));
  t.notRegex(error.message, /hunter2/);
});

test('a second listen on a used port fails with EADDRINUSE, and the first carries on', async (t) => {
  const { port, peer } = await accepted(t, { onMessage: echo });
  const error = await t.throwsAsync(listen(port), { code: 'EADDRINUSE', message: /choose another/ });
  t.like(error, { syscall: 'listen', address: '127.0.0.1', port });
  peer.end('still here');
  t.is(await readText(peer), 'still here');
});

test('a port can be listened on again as soon as its server has closed', async (t) => {
  const { server, port, peer } = await accepted(t);
  peer.on('end', () => peer.end()).resume();
  await server.close();
  t.is((await serve(t, {}, port)).port, port);
});
