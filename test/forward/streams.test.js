// What passes through a stream rule, and between which kinds of ends.
import { once } from 'node:events';
import net from 'node:net';
import { join } from 'node:path';
import test from 'ava';
import { connect, listen } from 'sockwright';
import { forward } from 'sockwright/forward';
import { pathOf } from '../examples/support/start.js';
import { from, v2 } from '../proxy/support/headers.js';
import { hex, SCHEMES, startProxy, trickle } from '../proxy/support/proxies.js';
import { KiB, MiB, noise } from '../support/bytes.js';
import { clientTls, selfSigned, serverTls } from '../support/certificates.js';
import { Child } from '../support/child.js';
import { echo, serve, writeUntilStalled } from '../support/connections.js';
import { temporaryFolder } from '../support/folder.js';
import { lookupOf } from '../support/lookup.js';
import { connectPeer, listenPeer, read, readText, refusingPort, write } from '../support/net-peer.js';
import {
  given,
  need,
  PIPES,
  SECOND_LOOPBACK,
  SILENT_BACKLOG,
  UNIX,
  WRITE_PAST_FIN,
} from '../support/platform.js';
import { stalledPort } from '../support/stalled-port.js';
import { gate, never, roundTrip } from '../support/waiting.js';
import { connectTlsPeer, listenTlsPeer, secure, secureAsServer } from '../tls/support/peers.js';
import {
  ask,
  echoTarget,
  expectReset,
  joined,
  onFreeRange,
  readToReset,
  startRule,
} from './support/rules.js';

const hexOf = (port) => port.toString(16).padStart(4, '0');

test('a target that answers only after the client has finished is heard in full', async (t) => {
  const { client, target, until, port, targetPort, forwarder } = await joined(t);
  const [clientPort, answer] = [client.localPort, noise(2 * MiB)];
  client.end('request');
  t.is(await readText(target), 'request');
  target.end(answer);
  t.true((await read(client)).equals(answer));

  const { connection, error } = await until('close');
  t.is(error, undefined);
  t.like(connection, {
    clientAddress: { address: '127.0.0.1', port: clientPort },
    listenerAddress: { port },
    target: `127.0.0.1:${targetPort}`,
    targetAddress: { port: targetPort },
    bytesFromClient: 7,
    bytesFromTarget: answer.length,
    endedBy: 'client',
  });
  t.like(forwarder.stats(), { connections: 0, opened: 1, closed: 1, bytesFromTargets: answer.length });
  t.like(forwarder.stats().targets[0], { connections: 0, bytesSent: 7, bytesReceived: answer.length });
});

test('a client that stops reading stops the target, and gets every byte once it resumes', async (t) => {
  const { client, target } = await joined(t);
  const block = noise(MiB);
  const count = await writeUntilStalled(target, block);
  target.end();
  t.true((await read(client)).equals(Buffer.alloc(count * MiB, block)));
});

test("a target's reset reaches the client as a reset", async (t) => {
  const { client, target, until } = await joined(t);
  target.resetAndDestroy();
  await readToReset(t, client);
  t.is((await until('close')).connection.endedBy, 'target');
});

given(test, WRITE_PAST_FIN)(
  'what a client sent early, and its FIN, reach the next target when one refuses',
  async (t) => {
    const targets = [await refusingPort(t), await echoTarget(t)];
    const sent = gate();
    const { port, forwarder } = await startRule(t, () => sent.promise.then(() => targets));
    const [client, request] = [await connectPeer(t, port), noise(300 * KiB)];
    client.end(request);
    await roundTrip();
    sent.open();
    t.true((await read(client)).equals(request));
    t.like(forwarder.stats().targets, [{ failed: 1 }, { opened: 1 }]);
  },
);

given(test, SILENT_BACKLOG)(
  'a target that does not answer within connectTimeout is passed over',
  async (t) => {
    const stalled = await stalledPort(t);
    const alone = await startRule(t, stalled, { connectTimeout: 50 });
    await expectReset(t, alone.port);
    t.like((await alone.until('close')).error, { code: 'ETIMEDOUT', port: stalled });
    const { port } = await startRule(t, [stalled, await echoTarget(t)], {
      balance: 'failover',
      connectTimeout: 1000,
    });
    t.is(await ask(t, port, 'early'), 'early');
  },
);

test('a client whose targets all fail is reset, whether or not it has sent anything', async (t) => {
  const { port, until, heard, forwarder } = await startRule(t, [
    await refusingPort(t),
    await refusingPort(t),
  ]);
  await expectReset(t, port);
  await expectReset(t, port, 'request');
  const { error, connection } = await until('close', 2);
  t.like(error, { code: 'ECONNREFUSED', errors: { length: 2 } });
  t.is(connection.targetAddress, undefined);
  t.deepEqual(heard.open, []);
  t.like(forwarder.stats(), { connections: 0, errors: { ECONNREFUSED: 2 } });
});

test('a function chooses the target of each connection', async (t) => {
  const ports = [await echoTarget(t, 'a'), await echoTarget(t, 'b')];
  const choices = [() => ports[0], async () => `127.0.0.1:${ports[1]}`];
  const { port, until } = await startRule(t, (connection) => {
    connection.data = 'noted';
    return choices.shift()();
  });
  t.deepEqual([await ask(t, port, '1'), await ask(t, port, '2')], ['a1', 'b2']);
  t.is((await until('close')).connection.data, 'noted');
});

for (const [what, choose, code, reports] of [
  ['gives nothing', () => undefined, 'ERR_NO_TARGET', 0],
  ['never settles', () => never, 'ERR_NO_TARGET', 0],
  ['gives a malformed address', () => 'no port', 'ERR_INVALID_ADDRESS', 1],
  ['throws', () => JSON.parse('{'), 'ERR_HANDLER_FAILED', 1],
  ['rejects', async () => JSON.parse('{'), 'ERR_HANDLER_FAILED', 1],
  ['gives the listener', ({ listenerAddress }) => listenerAddress.port, 'ERR_FORWARD_LOOP', 0],
  ['destroys the connection', (connection) => connection.destroy(), undefined, 0],
]) {
  test(`the client is reset if the function that chooses ${what}`, async (t) => {
    const { port, until, heard, forwarder } = await startRule(t, choose, { connectTimeout: 200 });
    await expectReset(t, port);
    t.is((await until('close')).error?.code, code);
    t.is(heard.error.length, reports);
    t.like(forwarder.stats(), { opened: 1, closed: 1 });
  });
}

test('TLS can be on either side, or on both', async (t) => {
  const { port: secured } = await serve(t, { tls: serverTls, onMessage: echo });
  const outgoing = { tls: clientTls };
  const bytes = noise(200 * KiB);
  for (const [target, options] of [
    [await echoTarget(t), { tls: serverTls }],
    [`tls://127.0.0.1:${secured}`, { outgoing }],
    [secured, { tls: serverTls, outgoing }],
  ]) {
    const { port } = await startRule(t, target, options);
    const client = await (options.tls ? connectTlsPeer : connectPeer)(t, port);
    client.write(bytes);
    t.true((await read(client, bytes.length)).equals(bytes));
  }
});

test('a target whose certificate is not trusted gets nothing, and the next is tried', async (t) => {
  const impostor = await serve(t, { tls: selfSigned(), onMessage: echo });
  const real = await listenTlsPeer(t);
  const { port } = await startRule(t, [impostor.port, real.port], {
    balance: 'failover',
    outgoing: { tls: clientTls },
  });
  (await connectPeer(t, port)).write('secret');
  t.is(await readText(await real.accepted, 6), 'secret');
  t.deepEqual(impostor.journal.messages, []);
});

test('a TLS client whose target fails gets no close_notify', async (t) => {
  const [secured, refusing] = [gate(), await refusingPort(t)];
  const { port } = await startRule(t, () => secured.promise.then(() => refusing), { tls: serverTls });
  const client = await connect(port, { tls: clientTls });
  secured.open();
  await t.throwsAsync(client.receive());
});

function localNames(t, scheme) {
  if (scheme === 'pipe') return ['in', 'out'].map((name) => `pipe:sockwright-rule-${process.pid}-${name}`);
  const folder = temporaryFolder(t);
  return ['in', 'out'].map((name) => `unix:${join(folder, name)}`);
}

for (const [scheme, needed] of Object.entries({ unix: UNIX, pipe: PIPES })) {
  given(test, needed)(`a ${scheme}: address can be at either end`, async (t) => {
    const [near, far] = localNames(t, scheme);
    await serve(t, { onMessage: echo }, far);
    const { until } = await startRule(t, far, {}, near);
    const { port } = await startRule(t, near);
    const client = await connectPeer(t, port);
    client.write('through both');
    t.is(await readText(client, 12), 'through both');
    const target = far.replace('pipe:', 'pipe:\\\\.\\pipe\\');
    t.like((await until('open')).connection, { listenerAddress: { family: scheme }, target });
  });
}

const INHERITING = need('descriptors that a child can inherit', process.platform !== 'win32');

given(test, INHERITING)('the example serves an inherited descriptor, and hides passwords', async (t) => {
  const inherited = net.createServer().listen(0, '127.0.0.1');
  await once(inherited, 'listening');
  const { port } = inherited.address();
  const args = [pathOf('forwarder.js'), 'fd:3', String(await echoTarget(t))];
  const child = new Child(t, process.execPath, args, {
    stdio: ['pipe', 'pipe', 'pipe', inherited._handle.fd],
  });
  inherited.close();
  t.is(await ask(t, port, 'user=ann password=sesame\nbye\n'), 'user=ann password=***\nbye\n');
  await child.until(/29 up, 29 down: closed/);
  t.is(await child.stop(), 0);
});

test('each port of a range leads to its own port of the target, whatever a PROXY header says', async (t) => {
  const far = await onFreeRange(async (first) => {
    for (const offset of [0, 1, 2]) await echoTarget(t, `${offset}:`, first + offset);
    return first;
  });
  const options = { proxyProtocol: { trusted: ['127.0.0.1'] }, tls: serverTls };
  const { forwarder, port } = await onFreeRange((first) =>
    startRule(t, `${far}-${far + 2}`, options, `${first}-${first + 2}`),
  );
  t.deepEqual(
    forwarder.addresses.map((address) => address.port - port),
    [0, 1, 2],
  );
  for (const offset of [2, 0, 1]) {
    const raw = await connectPeer(t, port + offset);
    await write(raw, from('192.0.2.1'));
    t.is(await readText(await secure(t, raw), 2), `${offset}:`);
  }
});

test('a range with one port in use opens none', async (t) => {
  const [free, taken] = await onFreeRange(async (first) => [
    await listenPeer(t, first),
    await listenPeer(t, first + 1),
  ]);
  await once(free.server.close(), 'close');
  const refused = forward(`${free.port}-${taken.port}`, await echoTarget(t));
  await t.throwsAsync(refused, { code: 'EADDRINUSE' });
  await t.notThrowsAsync(async () => (await listen(free.port)).close());
});

given(test, SECOND_LOOPBACK)('the target sees the source address, by IP or by name', async (t) => {
  for (const host of ['127.0.0.1', 'target.test']) {
    const target = await listenPeer(t);
    const outgoing = { localAddress: '127.0.0.2', lookup: lookupOf('127.0.0.1') };
    await connectPeer(t, (await startRule(t, `${host}:${target.port}`, { outgoing })).port);
    t.is((await target.accepted).remoteAddress, '127.0.0.2');
  }
});

for (const scheme of SCHEMES) {
  test(`a ${scheme} proxy leads to the target, which is named to it`, async (t) => {
    const [proxy, target] = [await startProxy(t, scheme), await echoTarget(t, 'hello ')];
    const { port } = await startRule(t, `target.test:${target}`, { outgoing: { proxy: proxy.url } });
    t.is(await ask(t, port, 'early'), 'hello early');
    t.regex(proxy.requests[0].host ?? proxy.requests[0].head, /target\.test/);
  });
}

test("nothing of a proxy's reply leaks into the payload, however it is written", async (t) => {
  const target = await refusingPort(t);
  for (const [scheme, reply] of [
    ['socks5', hex('05 00 00 01 7f000001 0001')],
    ['socks5', hex(`05 00 00 04 ${'00'.repeat(15)}01 0001`)],
    ['socks5', hex('05 00 00 03 04 686f7374 0001')],
    ['http', Buffer.from('HTTP/1.0 200 OK\r\nVia: test\r\nX-More: 1\r\n\r\n')],
  ]) {
    async function answer(socket) {
      await trickle(socket, reply.subarray(0, -1));
      socket.end(Buffer.concat([reply.subarray(-1), Buffer.from('payload')]));
    }
    const { url } = await startProxy(t, scheme, { answer, send: trickle });
    t.is(await ask(t, (await startRule(t, target, { outgoing: { proxy: url } })).port), 'payload');
  }
});

for (const version of [1, 2]) {
  test(`the target gets one version ${version} header with the client's address, before any payload`, async (t) => {
    const target = await echoTarget(t);
    const outgoing = { proxyProtocol: { version }, lookup: lookupOf('127.0.0.1') };
    for (const host of ['127.0.0.1', 'target.test']) {
      const { port } = await startRule(t, `${host}:${target}`, { outgoing });
      const client = await connectPeer(t, port);
      const header =
        version === 1
          ? Buffer.from(`PROXY TCP4 127.0.0.1 127.0.0.1 ${client.localPort} ${port}\r\n`)
          : v2('21 11', `7f000001 7f000001 ${hexOf(client.localPort)} ${hexOf(port)}`);
      t.deepEqual(await read(client.end('payload')), Buffer.concat([header, Buffer.from('payload')]));
    }
  });
}

test("a balancer's header gives the real client to the lists, the hooks and the target, ahead of TLS", async (t) => {
  const target = await listenPeer(t);
  const { port, until } = await startRule(t, target.port, {
    proxyProtocol: { trusted: ['127.0.0.1'] },
    deny: ['192.0.2.66'],
    outgoing: { proxyProtocol: { version: 1 }, tls: clientTls },
  });
  (await connectPeer(t, port)).write(from('192.0.2.66'));
  t.like(await until('refuse'), { error: { code: 'ERR_ADDRESS_DENIED' }, client: { address: '192.0.2.66' } });

  (await connectPeer(t, port)).write(`${from('192.0.2.1')}payload`);
  const [raw, header] = [await target.accepted, from('192.0.2.1')];
  while (raw.readableLength < header.length) await once(raw, 'readable');
  t.is(String(raw.read(header.length)), header);
  t.is(await readText(await secureAsServer(t, raw), 7), 'payload');
  t.is((await until('open')).connection.clientAddress.address, '192.0.2.1');
});
