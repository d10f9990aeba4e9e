import test from 'ava';
import { Agent } from 'sockwright';
import { forward } from 'sockwright/forward';
import { connectKcp, connectUdp, listenKcp, listenUdp } from 'sockwright/udp';
import { connectWebSocket, listenWebSocket } from 'sockwright/web';
import { clientTls, serverTls } from '../support/certificates.js';
import { dial, echo, serve } from '../support/connections.js';
import { given, IPV6, UNIX } from '../support/platform.js';

async function ask(conn) {
  conn.send('hello');
  return String(await conn.receive());
}

for (const [listening, reached, ...needs] of [
  ['127.0.0.1', '127.0.0.1'],
  ['0.0.0.0', '127.0.0.1'],
  ['[::1]', '::1', IPV6],
  ['[::]', '::1', IPV6],
]) {
  given(test, ...needs)(`the address of a server on ${listening} leads to ${reached}`, async (t) => {
    const { server, port } = await serve(t, { onMessage: echo }, `${listening}:0`);
    const { conn } = await dial(t, server.address);
    t.like(conn.remoteAddress, { address: reached, port });
    t.is(await ask(conn), 'hello');
  });
}

test('a wildcard stays one when it is listened on', async (t) => {
  const { server } = await serve(t, {}, { address: '0.0.0.0', family: 'IPv4', port: 0 });
  t.is(server.address.address, '0.0.0.0');
});

test("an agent takes a server's address, and speaks TLS to it if told to", async (t) => {
  const { server } = await serve(t, { tls: serverTls, onMessage: echo });
  const agent = new Agent({ tls: clientTls });
  t.teardown(() => agent.close());
  const conn = await agent.connect(server.address);
  t.true(conn.tls.authorized);
  t.is(await ask(conn), 'hello');
});

for (const [name, listenWith, connectWith] of [
  ['UDP', listenUdp, connectUdp],
  ['KCP', listenKcp, connectKcp],
  ['WebSocket', listenWebSocket, connectWebSocket],
]) {
  test(`a ${name} client takes its server's address`, async (t) => {
    const server = await listenWith(0, { onMessage: echo });
    t.teardown(() => server.close());
    const conn = await connectWith(server.address);
    t.teardown(() => conn[Symbol.asyncDispose]());
    t.is(await ask(conn), 'hello');
  });
}

test("a forwarder takes a server's address as its target", async (t) => {
  const { server } = await serve(t, { onMessage: echo });
  const forwarder = await forward(0, server.address);
  t.teardown(() => forwarder.close());
  const { conn } = await dial(t, forwarder.address);
  t.is(await ask(conn), 'hello');
});

for (const [path, address] of [
  ['7000', './7000'],
  ['//nowhere/app.sock', '/nowhere/app.sock'],
]) {
  given(test, UNIX)(`the path ${path} in an address is taken for nothing but a path`, async (t) => {
    await t.throwsAsync(dial(t, { address: path, family: 'unix', port: 0 }), {
      code: 'ENOENT',
      message: new RegExp(` ${address}`),
    });
  });
}

test("UDP refuses a Unix socket's address", async (t) => {
  const address = { address: 'app.sock', family: 'unix', port: 0 };
  await t.throwsAsync(connectUdp(address), { code: 'ERR_INVALID_ADDRESS', message: /UDP cannot use/ });
});
