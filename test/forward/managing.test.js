// A stream rule's limits, hooks, updates and closing.
import { AsyncLocalStorage } from 'node:async_hooks';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { setTimeout } from 'node:timers/promises';
import test from 'ava';
import { listen } from 'sockwright';
import { forward } from 'sockwright/forward';
import { KiB, lines, MiB, noise, times } from '../support/bytes.js';
import { issue, serverTls } from '../support/certificates.js';
import { ignore, writeUntilStalled } from '../support/connections.js';
import { connectPeer, listenPeer, read, readText, refusingPort, write } from '../support/net-peer.js';
import { runProcess } from '../support/programs.js';
import { gate, isHeld, never, roundTrip } from '../support/waiting.js';
import { connectTlsPeer } from '../tls/support/peers.js';
import { dgramPeer } from '../udp/support/sockets.js';
import {
  ask,
  echoTarget,
  expectReset,
  joined,
  onFreeRange,
  readToReset,
  startRule,
  turnedAway,
} from './support/rules.js';

async function greeted(t, port) {
  const client = await connectPeer(t, port);
  await read(client, 1);
  return client;
}

test('options that are unknown, misplaced or of no use are refused by name', async (t) => {
  const target = await refusingPort(t);
  for (const [options, message, address = 0] of [
    [{ idelTimeout: 5 }, /no option .idelTimeout/],
    [{ maxBandwidth: 0.5 }, /maxBandwidth must be/],
    [{ proxy: 'socks5://127.0.0.1' }, /outgoing: \{ proxy \}/],
    [{ outgoing: { allow: [] } }, /outgoing: there is no option .allow/],
    [{ outgoing: 'socks5://ann:secret@127.0.0.1' }, /not a string/],
    [{ outgoing: { proxyProtocol: { version: 3 } } }, /version must be 1 or 2/],
    [{ onClientFrame: ignore }, /need an adapter/],
    [{ mode: 0o600 }, /^forward: mode is for/],
    [{}, /^forward: .*needs a certificate/, 'tls://127.0.0.1:0'],
    [null, /must be an object/],
  ])
    await t.throwsAsync(forward(address, target, options), { code: 'ERR_INVALID_OPTION', message });
});

test('a rule that would forward to itself neither starts nor comes of an update', async (t) => {
  const { forwarder, port } = await startRule(t, await echoTarget(t));
  await t.throwsAsync(forward(port, port), { code: 'ERR_FORWARD_LOOP' });
  await t.throwsAsync(forwarder.update(port), { code: 'ERR_FORWARD_LOOP' });
  t.is(await ask(t, port, 'still there'), 'still there');
});

for (const [options, code] of [
  [{ deny: ['127.0.0.0/8'] }, 'ERR_ADDRESS_DENIED'],
  [{ allow: ['192.0.2.0/24'] }, 'ERR_ADDRESS_DENIED'],
  [{ onAccept: async () => false }, 'ERR_ACCEPT_REFUSED'],
  [{ tls: serverTls, handshakeTimeout: 20 }, 'ERR_HANDSHAKE_TIMEOUT'],
]) {
  test(`a client that ${Object.keys(options).at(-1)} turns away reaches no target`, async (t) => {
    const { port, until, heard, forwarder } = await startRule(t, await echoTarget(t, 'hello'), options);
    t.is(await turnedAway(t, port), '');
    t.like(await until('refuse'), { error: { code }, client: { address: '127.0.0.1' }, listener: { port } });
    t.like(forwarder.stats(), { opened: 0, pending: 0, refused: { [code]: 1 }, targets: [{ opened: 0 }] });
    t.deepEqual(heard.close, []);
  });
}

for (const [cap, code] of [
  ['maxConnections', 'ERR_TOO_MANY_CONNECTIONS'],
  ['maxConnectionsPerAddress', 'ERR_TOO_MANY_FROM_ADDRESS'],
]) {
  test(`${cap} counts all the ports of a range, and the connections from before an update`, async (t) => {
    const target = await echoTarget(t, '!');
    const { forwarder, port, until } = await onFreeRange((first) =>
      startRule(t, target, {}, `${first}-${first + 1}`),
    );
    const first = await greeted(t, port);
    await forwarder.update(target, { [cap]: 2 });
    await greeted(t, port + 1);
    t.is(await turnedAway(t, port), '');
    t.is((await until('refuse')).error.code, code);
    first.end();
    await until('close');
    await greeted(t, port);
    t.is(await turnedAway(t, port + 1), '');
  });
}

// Serial where the other tests' work could pass for silence.

test.serial('idleTimeout resets both ends', async (t) => {
  const { client, target, until } = await joined(t, { idleTimeout: 200 });
  await Promise.all([readToReset(t, client), readToReset(t, target)]);
  const { error, connection } = await until('close');
  t.is(error.code, 'ERR_IDLE_TIMEOUT');
  t.true(connection.age >= 200);
});

test.serial('a target that never closes its half is let go, but not while its answer flows', async (t) => {
  const { client, target, until, forwarder } = await joined(t, { halfCloseTimeout: 400, idleTimeout: 800 });
  const received = readToReset(t, client.end());
  await read(target);
  // It takes longer than either timeout.
  for (let count = 0; count < 60; count++) await write(target, '.').then(() => setTimeout(20));
  t.is((await received).length, 60);
  t.is((await until('close')).error.code, 'ERR_HALF_CLOSE_TIMEOUT');
  t.like(forwarder.stats(), { connections: 0, errors: { ERR_HALF_CLOSE_TIMEOUT: 1 } });
});

test.serial('frames that are dropped keep a connection from being idle', async (t) => {
  const { client, heard } = await joined(t, {
    idleTimeout: 400,
    adapter: lines,
    onClientFrame: (_, frame) => frame.drop(),
  });
  for (let count = 0; count < 40; count++) await write(client, 'ping\n').then(() => setTimeout(20));
  t.deepEqual(heard.close, []);
});

// A limit can only make things slower, so a loaded machine does not upset these.

for (const [option, sharing] of [
  ['maxBandwidthPerConnection', 1],
  ['maxBandwidth', 3],
]) {
  test(`${option} is never exceeded, and loses nothing`, async (t) => {
    const [rate, bytes] = [sharing * 200 * KiB, noise(100 * KiB)];
    const { port } = await startRule(t, await echoTarget(t), { [option]: rate });
    const startedAt = performance.now();
    const answers = await Promise.all(times(3, async () => read((await connectPeer(t, port)).end(bytes))));
    t.true(answers.every((answer) => answer.equals(bytes)));
    // Half a second's worth, of which a tenth of a second's may go at once.
    t.true(performance.now() - startedAt >= 395);
  });
}

test('connections share maxBandwidth equally, whoever came first, and an update can lift it', async (t) => {
  const { server, port: target } = await listenPeer(t);
  const bytes = noise(2 * MiB);
  server.on('connection', (socket) => socket.end(bytes));
  const { forwarder, port, until } = await startRule(t, target, { maxBandwidth: 600 * KiB });
  const clients = [];
  for (let count = 0; count < 3; count++) clients.push(await connectPeer(t, port));
  await until('open', 3);
  const counts = () => Array.from(forwarder.connections(), (connection) => connection.bytesFromTarget);
  const firsts = await Promise.all(clients.map((client) => read(client, 20 * KiB)));
  const before = counts();
  const seconds = await Promise.all(clients.map((client) => read(client, 100 * KiB)));
  const shares = counts().map((count, index) => count - before[index]);
  t.true(Math.max(...shares) < 1.5 * Math.min(...shares), String(shares));

  await forwarder.update(target, { maxBandwidth: undefined });
  for (const [index, client] of clients.entries())
    t.true(Buffer.concat([firsts[index], seconds[index], await read(client)]).equals(bytes));
});

test.serial('waiting for bandwidth is not idleness', async (t) => {
  const { port } = await startRule(t, await echoTarget(t), {
    maxBandwidthPerConnection: 2,
    idleTimeout: 300,
  });
  t.is(await ask(t, port, 'four'), 'four');
});

test('ten updates during a transfer lose nothing, and new connections follow each', async (t) => {
  const targets = [await echoTarget(t, 'a'), await echoTarget(t, 'b')];
  const { forwarder, port } = await startRule(t, targets[0]);
  const [client, block] = [await greeted(t, port), noise(64 * KiB)];
  const echoed = read(client, 10 * block.length);
  for (let round = 1; round <= 10; round++) {
    client.write(block);
    await forwarder.update(targets[round % 2]);
    t.is(await ask(t, port), 'ab'[round % 2]);
  }
  t.true((await echoed).equals(Buffer.alloc(10 * block.length, block)));
  t.like(forwarder.stats(), { opened: 11, bytesFromClients: 10 * block.length });
});

test('an update brings a new certificate, and one that is bad changes nothing', async (t) => {
  const target = await echoTarget(t);
  const { forwarder, port } = await startRule(t, target, { tls: serverTls });
  const nameOf = async () => (await connectTlsPeer(t, port)).getPeerCertificate().subject.CN;
  const old = await connectTlsPeer(t, port);
  await forwarder.update(target, { tls: issue({ names: ['renewed', '127.0.0.1'] }) });
  t.is(await nameOf(), 'renewed');
  await t.throwsAsync(forwarder.update(await refusingPort(t), { tls: { key: 'no', cert: 'no' } }));
  await t.throwsAsync(forwarder.update(target, { backlog: 5 }), { message: /backlog cannot change/ });
  t.is(await nameOf(), 'renewed');
  t.is(forwarder.stats().targets[0].target, `127.0.0.1:${target}`);
  t.is(await readText(old.end('open all along')), 'open all along');
});

test('an update keeps the options that it leaves out, and updates apply in order', async (t) => {
  const [a, b] = [await echoTarget(t, 'a'), await echoTarget(t, 'b')];
  const { forwarder, port } = await startRule(t, a, { deny: ['127.0.0.1'] });
  await forwarder.update(a, { idleTimeout: 60_000 });
  t.is(await turnedAway(t, port), '');
  await Promise.all([forwarder.update(a, { deny: undefined }), forwarder.update(b)]);
  t.is(await ask(t, port), 'b');
  await forwarder.close();
  await t.throwsAsync(forwarder.update(a), { code: 'ERR_FORWARDER_CLOSED' });
});

test('a client that is in its handshake during an update goes where the old rule says', async (t) => {
  const [asked, answered] = [gate(), gate()];
  const onAccept = () => (asked.open(), answered.promise);
  const { forwarder, port } = await startRule(t, await echoTarget(t, 'public'), { onAccept });
  const answer = ask(t, port);
  await asked.promise;
  await forwarder.update(await echoTarget(t, 'private'), { allow: ['192.0.2.1'] });
  answered.open();
  t.is(await answer, 'public');
});

test('a UDP client that waits for onAccept during an update goes where the old rule says', async (t) => {
  const [asked, answered] = [gate(), gate()];
  const [client, open, guarded] = [await dgramPeer(t), await dgramPeer(t), await dgramPeer(t)];
  const onAccept = () => (asked.open(), answered.promise);
  const { forwarder, port, until } = await startRule(t, open.port, { onAccept }, 'udp://127.0.0.1:0');
  await client.send('hello', port);
  await asked.promise;
  await forwarder.update(guarded.port, { allow: ['192.0.2.1'] });
  answered.open();
  t.is((await until('open')).connection.targetAddress.port, open.port);
  t.is((await open.next()).text, 'hello');
});

test('a PROXY header that comes after an update is judged by the lists of the rule that it leads to', async (t) => {
  const proxyProtocol = { trusted: ['127.0.0.1'] };
  const target = await echoTarget(t, 'private');
  const { forwarder, port, until } = await startRule(t, target, { proxyProtocol, allow: ['192.0.2.1'] });
  const client = await connectPeer(t, port);
  while (forwarder.stats().pending === 0) await roundTrip();
  await forwarder.update(await echoTarget(t, 'public'), { allow: undefined });
  client.end('PROXY TCP4 192.0.2.9 192.0.2.2 1000 80\r\n');
  t.is(await readText(client).catch(() => ''), '');
  t.is((await until('refuse')).error.code, 'ERR_ADDRESS_DENIED');
});

test("unref'd forwarders let the process exit, but not before their connections have closed", async (t) => {
  const { port, accepted } = await listenPeer(t);
  async function program(_, { entry, target }) {
    const [{ forward }, net] = await Promise.all([import(entry), import('node:net')]);
    (await forward('udp://127.0.0.1:0', target)).unref();
    const forwarder = await forward(0, target, { onOpen: () => forwarder.unref() });
    const client = net.connect(forwarder.unref().ref().address.port, '127.0.0.1').unref();
    client.pipe(client);
  }
  const exited = runProcess(t, program, {
    argument: { entry: import.meta.resolve('sockwright/forward'), target: port },
  });
  const target = await accepted;
  target.write('one');
  t.is(await readText(target, 3), 'one');
  t.is(await readText(target.end('two')), 'two');
  t.deepEqual(await exited, { code: 0, output: '' });
});

test('closing frees the port at once, and lets a connection finish within the grace', async (t) => {
  const { forwarder, port, client, target, until } = await joined(t);
  const closed = forwarder.close({ grace: 60_000 });
  await (await listen(port)).close();
  t.true(await isHeld(closed));
  client.end('request');
  t.is(await readText(target.end('answer')), 'request');
  await closed;
  t.is((await until('close')).error, undefined);
});

test('closing resets a quiet connection, whose target may be thinking or half way through an answer', async (t) => {
  const { forwarder, client, target, until } = await joined(t);
  client.write('request');
  await read(target, 7);
  target.write('half');
  await read(client, 4);
  await Promise.all([readToReset(t, client), readToReset(t, target), forwarder.close()]);
  t.is((await until('close')).error.code, 'ERR_FORWARDER_CLOSED');
});

test('closing resets a transfer, and a client that waits for an answer or a target', async (t) => {
  const transfer = await joined(t);
  await writeUntilStalled(transfer.target, noise(MiB));
  const awaiting = await joined(t);
  awaiting.client.end('request');
  await read(awaiting.target);
  for (const { forwarder, client, until } of [transfer, awaiting]) {
    await forwarder.close();
    await readToReset(t, client);
    t.is((await until('close')).error.code, 'ERR_FORWARDER_CLOSED');
  }

  const asked = gate();
  const searching = await startRule(t, () => (asked.open(), never));
  const reset = expectReset(t, searching.port);
  await asked.promise;
  await Promise.all([searching.forwarder.close(), reset]);
});

test("close's timeout cuts the grace short", async (t) => {
  const { forwarder, client, until } = await joined(t);
  await forwarder.close({ grace: 60_000, timeout: 10 });
  await readToReset(t, client);
  t.is((await until('close')).error.code, 'ERR_SHUTDOWN_TIMEOUT');
});

test('a signal closes the forwarder, or keeps it from starting', async (t) => {
  const controller = new AbortController();
  const { signal } = controller;
  const { until, targetPort } = await joined(t, { signal });
  controller.abort();
  await until('close');
  await t.throwsAsync(forward(0, targetPort, { signal }), { name: 'AbortError' });
});

test('a hook that fails closes only its own connection, before any byte has passed', async (t) => {
  const hooks = [() => JSON.parse('{'), ignore];
  const { port, until } = await startRule(t, await echoTarget(t, 'hello'), { onOpen: () => hooks.shift()() });
  t.is(String(await expectReset(t, port, 'request')), '');
  t.true((await until('error')).error instanceof SyntaxError);
  t.is((await until('close')).error.code, 'ERR_HANDLER_FAILED');
  t.is(await ask(t, port), 'hello');
});

test('hooks run in the async context of forward, and leave no store to each other', async (t) => {
  const [storage, stores] = [new AsyncLocalStorage(), []];
  function note() {
    stores.push(storage.getStore());
    storage.enterWith('left behind');
  }
  const target = await echoTarget(t);
  const choose = () => (note(), target);
  const { port, until } = await storage.run('rule', () =>
    startRule(t, choose, { onOpen: note, onClose: note }),
  );
  await Promise.all([ask(t, port), ask(t, port), until('close', 2)]);
  t.deepEqual(
    stores,
    times(6, () => 'rule'),
  );
});

test('onHealth runs in the context of forward, whoever updated the rule and whatever it left behind', async (t) => {
  const [storage, stores, { promise, open }] = [new AsyncLocalStorage(), [], gate()];
  function onHealth() {
    if (stores.push(storage.getStore()) === 2) open();
    storage.enterWith('left behind');
  }
  const dead = [await refusingPort(t), await refusingPort(t)];
  const { forwarder } = await storage.run('rule', () => startRule(t, dead));
  await storage.run('update', () => forwarder.update(dead, { healthCheck: { fall: 1 }, onHealth }));
  await promise;
  t.deepEqual(stores, ['rule', 'rule']);
});

test.serial('diagnostics channels tell of a forwarder and its connections', async (t) => {
  const published = [];
  const note = (message, name) =>
    published.push(`${name.replace('sockwright.', '')} ${Object.keys(message)}`);
  for (const name of ['forwarder.listen', 'forwarder.close', 'forward.open', 'forward.close']) {
    subscribe(`sockwright.${name}`, note);
    t.teardown(() => unsubscribe(`sockwright.${name}`, note));
  }
  const forwarder = await forward(0, await echoTarget(t));
  await ask(t, forwarder.address.port);
  await forwarder[Symbol.asyncDispose]();
  t.deepEqual(published, [
    'forwarder.listen forwarder',
    'forward.open connection',
    'forward.close connection,error',
    'forwarder.close forwarder',
  ]);
});
