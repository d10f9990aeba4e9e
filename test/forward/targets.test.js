import { once } from 'node:events';
import { symlinkSync } from 'node:fs';
import net from 'node:net';
import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import test from 'ava';
import { forward } from 'sockwright/forward';
import { clientTls, serverTls } from '../support/certificates.js';
import { serve } from '../support/connections.js';
import { temporaryFolder } from '../support/folder.js';
import { connectPeer, listenPeer, readText, refusingPort, write } from '../support/net-peer.js';
import { given, IPV6, SECOND_LOOPBACK, UNIX } from '../support/platform.js';
import { gate, never } from '../support/waiting.js';
import { until } from '../udp/support/sockets.js';
import { onFreeRange, recorder, resolver, startRule } from './support/targets.js';

const LOOP = { code: 'ERR_FORWARD_LOOP' };

/** A server that greets with its one-letter name, and then echoes. */
async function named(t, name, port, host = '127.0.0.1') {
  const peer = await listenPeer(t, port, host);
  peer.server.on('connection', (socket) => socket.write(name) && socket.pipe(socket));
  return { ...peer, address: `${host}:${peer.port}` };
}

const addressesOf = (t, names) => Promise.all([...names].map(async (name) => (await named(t, name)).address));

/** The names of the targets that so many clients reach, one after another. They stay connected. */
async function visit(t, port, count = 1) {
  let names = '';
  while (names.length < count) names += await readText(await connectPeer(t, port), 1);
  return names;
}

/** A TLS server that can turn handshakes away, and so fail without giving up its port. */
async function fickle(t, name, options) {
  let isWorking = true;
  const handlers = { onAccept: () => isWorking, onOpen: (conn) => conn.send(name) };
  const { port } = await serve(t, { tls: serverTls, ...handlers, ...options });
  return { address: `127.0.0.1:${port}`, setWorking: (works) => (isWorking = works) };
}

const column = (forwarder, field) => forwarder.stats().targets.map((target) => target[field]);

test('targets take turns, and still evenly once one is down', async (t) => {
  const [a, b, c] = await addressesOf(t, 'abc');
  const { forwarder, port } = await startRule(t, 0, [a, b, c]);
  t.is(await visit(t, port, 6), 'abcabc');
  await forwarder.update([await refusingPort(t), a, b]);
  await visit(t, port);
  t.regex(await visit(t, port, 4), /^(abab|baba)$/);
  t.is(column(forwarder, 'failed')[0], 1);
});

test('least-connections fills up the target whose clients have left', async (t) => {
  const onClose = recorder();
  const { port } = await startRule(t, 0, await addressesOf(t, 'ab'), {
    balance: 'least-connections',
    onClose,
  });
  const clients = await Promise.all([1, 2, 3, 4].map(() => connectPeer(t, port)));
  const names = await Promise.all(clients.map((client) => readText(client, 1)));
  t.is(names.toSorted().join(''), 'aabb');
  for (const client of clients.filter((_, index) => names[index] === 'b')) client.end();
  await onClose.call(1);
  t.is(await visit(t, port, 2), 'bb');
});

test('source-hash moves only the clients of a target that leaves or is down', async (t) => {
  const [a, b, c] = await addressesOf(t, 'abc');
  const options = { balance: 'source-hash', proxyProtocol: { trusted: ['127.0.0.1'] } };
  const { forwarder, port } = await startRule(t, 0, [a, b, c], options);
  const nameFor = async (client) => {
    const socket = await connectPeer(t, port);
    await write(socket, `PROXY TCP4 192.0.2.${client} 192.0.2.200 ${socket.localPort} 80\r\n`);
    return readText(socket, 1).finally(() => socket.destroy());
  };
  const survey = () => Promise.all(Array.from({ length: 48 }, (_, client) => nameFor(client)));
  const before = await survey();
  t.is(new Set(before).size, 3);
  await forwarder.update([c, await refusingPort(t), b, a], options);
  t.deepEqual(await survey(), before);
  await forwarder.update([b, a], options);
  const stayed = (names) => names.filter((_, client) => before[client] !== 'c');
  t.deepEqual(stayed(await survey()), stayed(before));
});

test('failover passes over a target that failed, and goes back to it after the cooldown', async (t) => {
  const [a, b] = [await fickle(t, 'a'), await fickle(t, 'b')];
  const onHealth = recorder();
  const options = { balance: 'failover', onHealth, outgoing: { tls: clientTls } };
  const { forwarder, port } = await startRule(t, 0, [a.address, b.address], {
    ...options,
    cooldown: 600_000,
  });
  t.is(await visit(t, port, 2), 'aa');
  a.setWorking(false);
  t.is(await visit(t, port, 3), 'bbb');
  t.deepEqual(column(forwarder, 'failed'), [1, 0]);
  t.like(onHealth.calls, [[a.address, false, { name: 'Error' }]]);

  await forwarder.update([a.address, b.address], { ...options, cooldown: 1 });
  a.setWorking(true);
  while ((await visit(t, port)) !== 'a');
  t.deepEqual(onHealth.calls.slice(1), [[a.address, true, undefined]]);
});

test('when every target is down, each is still tried', async (t) => {
  const [a, b] = [await fickle(t, 'a'), await fickle(t, 'b')];
  const onClose = recorder();
  const { forwarder, port } = await startRule(t, 0, [a.address, b.address], {
    onClose,
    outgoing: { tls: clientTls },
  });
  for (const target of [a, b]) target.setWorking(false);
  net.connect(port, '127.0.0.1').on('error', () => {});
  t.truthy((await onClose.call(0))[1]);
  t.deepEqual(column(forwarder, 'healthy'), [false, false]);
  b.setWorking(true);
  t.is(await visit(t, port), 'b');
  t.deepEqual(column(forwarder, 'healthy'), [false, true]);
  t.deepEqual(column(forwarder, 'connections'), [0, 1]);
});

test("health checks go through the rule's TLS and PROXY header, and count to fall and rise", async (t) => {
  const behind = { proxyProtocol: { trusted: ['127.0.0.1'] } };
  const results = [];
  // Each check is given its result when it arrives, so none can slip in between.
  const script = [true, false, false, true, false, false, false, true, false, true, true];
  const a = await fickle(t, 'a', {
    ...behind,
    onAccept: () => results[results.push(script.shift() ?? true) - 1],
  });
  const changes = recorder();
  const { forwarder } = await startRule(t, 0, a.address, {
    healthCheck: { interval: 1, timeout: 30_000, rise: 2, fall: 3 },
    outgoing: { tls: clientTls, proxyProtocol: { version: 1 } },
    onHealth: (target, healthy) => changes(healthy, results.length),
  });
  await changes.call(1);
  t.deepEqual(changes.calls, [
    [false, 7],
    [true, 11],
  ]);
  t.like(forwarder.stats(), { opened: 0, targets: [{ opened: 0, failed: 0 }] });
});

test('a check that gets no answer fails at its timeout, and its socket is closed', async (t) => {
  const silent = await listenPeer(t);
  const onHealth = recorder();
  await startRule(t, 0, `tls://127.0.0.1:${silent.port}`, {
    healthCheck: { timeout: 50, fall: 1 },
    onHealth,
  });
  t.like(await onHealth.call(0), [`tls://127.0.0.1:${silent.port}`, false, { code: 'ETIMEDOUT' }]);
  const socket = await silent.accepted;
  await new Promise((closed) => socket.resume().on('end', closed).on('close', closed));
});

test("a target's counts and health outlast an update, and go when it does", async (t) => {
  const [a, b] = await addressesOf(t, 'ab');
  const dead = `127.0.0.1:${await refusingPort(t)}`;
  const { forwarder, port } = await startRule(t, 0, [dead, a, a]);
  const client = await connectPeer(t, port);
  await write(client, 'hello');
  await readText(client, 6);
  await forwarder.update([b, `tcp://${a}`, dead]);
  t.like(forwarder.stats().targets, [
    { target: b, healthy: true, opened: 0 },
    { target: a, healthy: true, connections: 1, opened: 1, failed: 0, bytesSent: 5, bytesReceived: 6 },
    { target: dead, healthy: false, connections: 0, failed: 1 },
  ]);
  await forwarder.update(b);
  t.deepEqual(column(forwarder, 'target'), [b]);
});

test('a range of ports goes to as many, or to one', async (t) => {
  const first = await onFreeRange(async (port) => {
    for (const [offset, name] of [...'abc'].entries()) await named(t, name, port + offset);
    return port;
  });
  const { forwarder } = await onFreeRange((port) =>
    startRule(t, `${port - 10_000}-${port - 9_998}`, `127.0.0.1:${first}-${first + 2}`),
  );
  const survey = () => Promise.all(forwarder.addresses.map(({ port }) => visit(t, port)));
  t.deepEqual(await survey(), ['a', 'b', 'c']);
  await forwarder.update(first + 1);
  t.deepEqual(await survey(), ['b', 'b', 'b']);
  const last = forwarder.addresses[2].port;
  await t.throwsAsync(forwarder.update(`${last}-${last + 2}`), LOOP);
});

test('a wrong range, list or option is refused with its cause', async (t) => {
  const target = await refusingPort(t);
  for (const [listen, to, message] of [
    ['7010-7000', target, /goes upwards/],
    ['0-10', target, /goes upwards/],
    ['65535-65536', target, /goes upwards/],
    ['10000-14096', target, /4096 at most, and this has 4097/],
    [0, `${target}-${target + 1}`, /one port, or as many as the listener, which has 1/],
    [0, [], /to 0 targets/],
    [0, [target, null], /null/],
    [0, 'udp://127.0.0.1', /a host and a port/],
  ])
    await t.throwsAsync(forward(listen, to), { code: 'ERR_INVALID_ADDRESS', message });
  for (const [to, options, message] of [
    [target, { balance: 'random' }, /balance must be one of/],
    [target, { healthCheck: { fall: 0 } }, /fall must be/],
    [target, { healthCheck: { every: 1 } }, /no option 'every'/],
    [() => target, { healthCheck: true }, /needs a list/],
  ])
    await t.throwsAsync(forward(0, to, options), { code: 'ERR_INVALID_OPTION', message });
});

given(test, SECOND_LOOPBACK)(
  'when a name moves, new connections follow and open ones carry on',
  async (t) => {
    const a = await named(t, 'a');
    await named(t, 'b', a.port, '127.0.0.2');
    const lookup = resolver(['127.0.0.1']);
    const { port } = await startRule(t, 0, `app.test:${a.port}`, { lookupTtl: 1, outgoing: { lookup } });
    const old = await connectPeer(t, port);
    t.is(await readText(old, 1), 'a');
    lookup.answer = ['127.0.0.2'];
    while ((await visit(t, port)) !== 'b');
    t.is(await visit(t, port, 2), 'bb');
    await write(old, 'still here');
    t.is(await readText(old, 10), 'still here');
  },
);

test('clients share one lookup, and its answer outlasts an update', async (t) => {
  const target = `app.test:${(await named(t, 'a')).port}`;
  const answer = gate();
  const options = { lookupTtl: 600_000, outgoing: { lookup: resolver(answer.promise) } };
  const { forwarder, port } = await startRule(t, 0, target, options);
  const visits = Promise.all([1, 2, 3].map(() => visit(t, port)));
  await until(() => forwarder.stats().connections === 3);
  answer.open(['127.0.0.1']);
  t.deepEqual(await visits, ['a', 'a', 'a']);
  await forwarder.update(target, options);
  t.is(await visit(t, port), 'a');
  t.deepEqual(options.outgoing.lookup.asked, ['app.test']);
});

test('the last good answer serves while the resolver fails or hangs', async (t) => {
  const lookup = resolver(['127.0.0.1']);
  const target = `app.test:${(await named(t, 'a')).port}`;
  const { port } = await startRule(t, 0, target, { lookupTtl: 0, outgoing: { lookup } });
  t.is(await visit(t, port), 'a');
  lookup.answer = Object.assign(new Error('no resolver'), { code: 'EAI_AGAIN' });
  t.is(await visit(t, port), 'a');
  lookup.answer = never;
  t.is(await visit(t, port, 3), 'aaa');
  t.is(lookup.asked.length, 3);
});

test('a name is left to the proxy, for health checks too', async (t) => {
  const proxy = await listenPeer(t);
  const lookup = resolver(['127.0.0.1']);
  const { forwarder, port } = await startRule(t, 0, proxy.port);
  const outgoing = { lookup, proxy: `http://127.0.0.1:${proxy.port}` };
  await forwarder.update(`app.test:${port}`, { outgoing, healthCheck: true });
  t.regex(await readText(await proxy.accepted, 1), /^CONNECT app\.test:/);
  t.deepEqual(lookup.asked, []);
  await t.throwsAsync(
    forwarder.update(proxy.port, { outgoing: { proxy: `http://127.0.0.1:${port}` } }),
    LOOP,
  );
});

/** Which of these hosts a rule that listens on `listen` refuses as targets, on its own port. None is dialled. */
async function loopsAmong(t, listen, hosts, options) {
  const { forwarder, port } = await startRule(t, `${listen}:0`, () => undefined, options);
  const loops = [];
  for (const host of hosts) {
    await forwarder.update(`${host}:${port}`, options).catch((error) => {
      t.like(error, LOOP);
      loops.push(host);
    });
  }
  await forwarder.close();
  return loops;
}

test('a rule on one address refuses each spelling of it, and no other address', async (t) => {
  const same = [
    '127.0.0.1',
    '0.0.0.0',
    '[::ffff:127.0.0.1]',
    '[::ffff:7f00:1]',
    'localhost',
    'tls://127.0.0.1',
  ];
  t.deepEqual(await loopsAmong(t, '127.0.0.1', [...same, '127.0.0.2', '[::1]', 'udp://127.0.0.1']), same);
});

test('a rule on 0.0.0.0 refuses every IPv4 address that reaches this machine', async (t) => {
  const interfaces = Object.values(networkInterfaces()).flat();
  const own = [
    '127.9.8.7',
    '224.0.0.1',
    ...interfaces.filter(({ family }) => family === 'IPv4').map(({ address }) => address),
  ];
  t.deepEqual(await loopsAmong(t, '0.0.0.0', [...own, '[::1]']), own);
});

given(test, IPV6)('a rule on [::] refuses both families, unless it is ipv6Only', async (t) => {
  const hosts = ['[::1]', '[0:0::1]', '[::]', '127.0.0.1', '[::ffff:127.0.0.1]'];
  t.deepEqual(await loopsAmong(t, '[::]', hosts), hosts);
  t.deepEqual(await loopsAmong(t, '[::]', hosts, { ipv6Only: true }), hosts.slice(0, 3));
});

given(test, UNIX)('a Unix socket is known by any path, before it is bound', async (t) => {
  const folder = temporaryFolder(t);
  symlinkSync(folder, join(folder, 'link'));
  for (const path of ['a-1', './a-1', 'link/a-1'])
    await t.throwsAsync(forward(`unix:${folder}/a-1`, `unix:${folder}/${path}`), LOOP);
});

test('a name that comes to mean the listener, or a callback that gives it, costs one connection', async (t) => {
  const lookup = resolver(['127.0.0.2']);
  const onClose = recorder();
  const options = { onClose, lookupTtl: 0, outgoing: { lookup } };
  const { forwarder, port } = await startRule(t, 0, () => port, options);
  const knock = () => once(net.connect(port, '127.0.0.1').resume(), 'close').catch(() => {});
  await knock();
  await forwarder.update(`app.test:${port}`, options);
  lookup.answer = ['127.0.0.1'];
  await knock();
  t.like([(await onClose.call(0))[1], (await onClose.call(1))[1]], [LOOP, LOOP]);
  t.is(forwarder.stats().opened, 2);
});
