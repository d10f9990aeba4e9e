import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import tls from 'node:tls';
import test from 'ava';
import { onFreeRange } from '../forward/support/rules.js';
import { KiB, noise, times } from '../support/bytes.js';
import { ca, issue, serverTls } from '../support/certificates.js';
import { Child } from '../support/child.js';
import { echo, serve } from '../support/connections.js';
import { temporaryFolder } from '../support/folder.js';
import { connectPeer, listenPeer, read, readText, write } from '../support/net-peer.js';
import { given, SECOND_LOOPBACK, SIGNALS } from '../support/platform.js';
import { connectTlsPeer } from '../tls/support/peers.js';
import {
  ask,
  Command,
  configFile,
  echoServer,
  established,
  eventually,
  scrape,
  toml,
  udpClient,
  udpEchoServer,
} from './support/command.js';

for (const threads of [1, 2]) {
  given(test, SIGNALS)(
    `with --threads ${threads}, ten reloads during a transfer lose nothing, and a UDP rule goes on`,
    async (t) => {
      const targets = [await echoServer(t, 'a'), await echoServer(t, 'b')];
      const udp = { listen: 'udp://127.0.0.1:0', target: await udpEchoServer(t) };
      const config = configFile(t, [{ listen: 0, target: targets[0] }, udp]);
      const command = new Command(t, ['-c', config.path, '--threads', threads]);
      const [port, udpPort] = await command.ports(2);
      const askUdp = await udpClient(t);
      const client = await established(t, port);
      const received = read(client);
      const parts = times(10, (round) => noise(512 * KiB, round));

      for (const [round, part] of parts.entries()) {
        config.write([{ listen: 0, target: targets[(round + 1) % 2] }, udp]);
        const [, said] = await Promise.all([write(client, part), command.reload()]);
        t.is(said, 'tcp-forward: reloaded, with 2 rules\n');
        t.is(await ask(t, port, '?'), `${'ba'[round % 2]}?`);
        t.is(await askUdp(udpPort, `round ${round}`), `round ${round}`);
      }
      client.end();
      t.true((await received).equals(Buffer.concat(parts)));
      t.is(await command.stop(), 0);
      t.is(command.stdout.match(/\[udp:/g).length, 1, 'the UDP client was one connection throughout');
    },
  );

  given(
    test,
    SIGNALS,
    SECOND_LOOPBACK,
  )(`with --threads ${threads}, a reload is all or nothing, and rules can move and go`, async (t) => {
    const [a, b] = [await echoServer(t, 'a'), await echoServer(t, 'b')];
    const udpTarget = await udpEchoServer(t);
    const askUdp = await udpClient(t);
    const config = configFile(t, [], { threads, metrics: 0 });
    const command = new Command(t, ['-c', config.path]);
    const reload = (rules) => command.reload(() => (config.write(rules), command.signal('SIGHUP')));
    await command.until(/there are no rules/);

    // The ports are the system's choice, and are then asked for by number.
    await reload([
      { name: 'web', listen: 0, target: a },
      { listen: 'udp://127.0.0.1:0', target: udpTarget },
    ]);
    const [port, udpPort] = await command.ports(2);
    const rulesAt = (host, target) => [
      { name: 'web', listen: `${host}:${port}`, target },
      { name: 'dns', listen: `udp://${host}:${udpPort}`, target: udpTarget },
    ];
    const client = await established(t, port);
    t.is(await askUdp(udpPort, 'first'), 'first');
    t.regex(await reload(rulesAt('127.0.0.1', a)), /reloaded, with 2 rules/);

    const broken = await command.reload(
      () => (writeFileSync(config.path, 'version = 1\n[[rule]]\nlisten = "'), command.signal('SIGHUP')),
    );
    t.regex(broken, /error: .*rules\.toml:3: .*\n.*not reloaded: the old rules stay in force\n$/);
    const taken = await listenPeer(t);
    t.regex(
      await reload([...rulesAt('127.0.0.1', b), { listen: taken.port, target: b }]),
      /EADDRINUSE[^]*not reloaded/,
    );
    t.is(await ask(t, port), 'a');

    // This fails only after the old rule has given up its port.
    const neighbour = await listenPeer(t, port, '127.0.0.2');
    t.regex(await reload(rulesAt('127.0.0.2', b)), /EADDRINUSE[^]*not reloaded/);
    t.is(await ask(t, port), 'a');
    await once(neighbour.server.close(), 'close');

    t.regex(
      await reload(rulesAt('0.0.0.0', b)),
      /: \[web\] stopped listening on 127\.0\.0\.1[^]*: \[web\] listening on 0\.0\.0\.0/,
    );
    t.is(await ask(t, port, '', '127.0.0.2'), 'b');
    t.is(await askUdp(udpPort, 'moved'), 'moved');
    t.like(await scrape(command), {
      'tcp_forward_connections_total{rule="web"}': 4,
      'tcp_forward_reloads_total{result="applied"}': 3,
      'tcp_forward_reloads_total{result="failed"}': 3,
    });

    await reload([]);
    await t.throwsAsync(connectPeer(t, port), { code: 'ECONNREFUSED' });
    t.is(await askUdp(udpPort, 'still'), 'still');
    t.is(await readText(client.end('still')), 'still');
  });
}

given(test, SIGNALS)(
  'with threads, a reload that only they can find wrong fails, and changes no rule',
  async (t) => {
    const [a, b] = [await echoServer(t, 'a'), await echoServer(t, 'b')];
    const rulesTo = (...targets) =>
      targets.map((target, index) => ({ name: `rule ${index}`, listen: 0, target }));
    const config = configFile(t, rulesTo(a, a), { threads: 2, metrics: 0 });
    const command = new Command(t, ['-c', config.path]);
    const ports = await command.ports(2);
    await command.until(/serving metrics.*\n/);

    // The file says port 0, so the loop shows only where the rule runs.
    config.write(rulesTo(b, ports[1]));
    t.regex(await command.reload(), /^.*error: .*rules\.toml:\d+: .*itself.*\n.*not reloaded.*\n$/);
    for (const port of [...ports, ...ports]) t.is(await ask(t, port), 'a');
    t.like(await scrape(command), {
      'tcp_forward_reloads_total{result="applied"}': 0,
      'tcp_forward_reloads_total{result="failed"}': 1,
    });
  },
);

given(test, SIGNALS)(
  'with threads, a TLS session resumes on any of them until the next reload',
  async (t) => {
    const rule = { listen: 0, target: await echoServer(t), 'tls-cert': 'cert', 'tls-key': 'key' };
    const config = configFile(t, [rule], { threads: 2 });
    for (const name of ['cert', 'key']) writeFileSync(join(config.folder, name), serverTls[name]);
    const command = new Command(t, ['-c', config.path]);
    const [port] = await command.ports();
    const [session] = await once((await connectTlsPeer(t, port)).end().resume(), 'session');
    const resumes = async () => (await connectTlsPeer(t, port, { session })).isSessionReused();

    t.deepEqual([await resumes(), await resumes()], [true, true]);
    await command.reload();
    t.deepEqual([await resumes(), await resumes()], [false, false]);
  },
);

given(test, SIGNALS)(
  'SIGHUP reads certificates again and reopens the log, which it does even if the reload fails',
  async (t) => {
    const folder = temporaryFolder(t);
    const [key, cert, log] = ['key', 'cert', 'log'].map((name) => join(folder, name));
    const certify = (name) => {
      const issued = issue({ names: [name, '127.0.0.1'] });
      writeFileSync(key, issued.key);
      writeFileSync(cert, issued.cert);
    };
    certify('first');
    const command = new Command(t, [
      0,
      await echoServer(t),
      '--tls-key',
      key,
      '--tls-cert',
      cert,
      '--log-file',
      log,
    ]);
    const [port] = await command.ports();
    const presented = async () => {
      const socket = tls.connect({ port, host: '127.0.0.1', ca });
      await once(socket, 'secureConnect');
      const { subject } = socket.getPeerCertificate();
      t.is(await readText(socket.end('x')), 'x');
      await eventually(() => readFileSync(log, 'utf8').includes('in=1 out=1'));
      renameSync(log, `${log}.1`);
      return subject.CN;
    };

    t.is(await presented(), 'first');
    certify('second');
    await command.reload();
    t.is(await presented(), 'second');
    writeFileSync(key, issue().key);
    t.regex(await command.reload(), /not reloaded/);
    t.is(await presented(), 'second');
  },
);

given(test, SIGNALS)(
  "a file's TLS keys secure both sides, and those that a reload leaves out no longer hold",
  async (t) => {
    const inner = await serve(t, { tls: { ...serverTls, ca, requestCert: true }, onMessage: echo });
    const identity = (side) => ({ [`${side}-cert`]: 'cert', [`${side}-key`]: 'key', [`${side}-ca`]: 'ca' });
    const outgoing = { target: `tls://127.0.0.1:${inner.port}`, ...identity('outgoing-tls') };
    const secured = { listen: 'tls://127.0.0.1:0', ...identity('tls'), 'tls-request-cert': true };
    const config = configFile(t, [{ ...secured, ...outgoing }]);
    for (const [name, text] of Object.entries({ ...issue(), ca }))
      writeFileSync(join(config.folder, name), text);
    const command = new Command(t, ['-c', config.path]);
    const [port] = await command.ports();
    const askSecurely = async (options) => readText((await connectTlsPeer(t, port, options)).end('secret'));

    t.is(await askSecurely(issue()), 'secret');
    t.is(await askSecurely().catch(() => ''), '');
    await command.until(/ refused ERR_/);
    config.write([{ listen: '127.0.0.1:0', ...outgoing }]);
    t.is(await command.reload(), 'tcp-forward: reloaded, with 1 rule\n');
    t.is(await ask(t, port, 'plain'), 'plain');
  },
);

given(test, SIGNALS)(
  '--watch follows a rename over the file and a swapped link, and outlives a half-written file',
  async (t) => {
    const folder = temporaryFolder(t);
    const at = (name) => join(folder, name);
    const rulesFor = async (greeting) => toml([{ listen: 0, target: await echoServer(t, greeting) }]);
    for (const name of ['one', 'two']) {
      mkdirSync(at(name));
      writeFileSync(at(`${name}/rules.toml`), await rulesFor(name));
    }
    symlinkSync('one', at('current'));
    const path = at('current/rules.toml');
    const command = new Command(t, ['-c', path, '--watch']);
    const [port] = await command.ports();

    symlinkSync('two', at('next'));
    await command.reload(() => renameSync(at('next'), at('current')));
    t.is(await ask(t, port), 'two');

    const saved = await rulesFor('saved');
    t.regex(
      await command.reload(() => writeFileSync(path, saved.slice(0, saved.indexOf('target')))),
      /not reloaded/,
    );
    t.is(await ask(t, port), 'two');

    writeFileSync(at('draft'), saved);
    await command.reload(() => renameSync(at('draft'), path));
    t.is(await ask(t, port), 'saved');
  },
);

given(test, SIGNALS)(
  'the rules may come through a pipe at the start, and no reload waits for one',
  async (t) => {
    const folder = temporaryFolder(t);
    const [path, cert] = ['rules.toml', 'cert'].map((name) => join(folder, name));
    execFileSync('mkfifo', [path, cert]);
    const rule = { listen: 0, target: await echoServer(t, 'a') };
    const command = new Command(t, ['-c', path]);
    await writeFile(path, toml([rule]));
    const [port] = await command.ports();

    t.regex(await command.reload(), /cannot read the file: it is a pipe.*\n.*not reloaded/);
    rmSync(path);
    writeFileSync(path, toml([{ ...rule, 'tls-cert': cert }]));
    t.regex(await command.reload(), /cannot read tls-cert .*: it is a pipe.*\n.*not reloaded/);
    t.is(await ask(t, port), 'a');
  },
);

given(test, SIGNALS)(
  'a key and a certificate may come through pipes at the start, by flag or from the file',
  async (t) => {
    const rule = { listen: 0, target: await echoServer(t, 'a'), 'tls-cert': 'cert' };
    const config = configFile(t, [rule, rule]);
    const [cert, key] = ['cert', 'key'].map((name) => join(config.folder, name));
    execFileSync('mkfifo', [cert, key]);
    const command = new Command(t, ['-c', config.path, '--tls-key', key]);
    // Each is written once, by a process that can be ended if nothing ever reads.
    for (const [path, text] of [
      [cert, serverTls.cert],
      [key, serverTls.key],
    ])
      new Child(t, 'sh', ['-c', 'printf %s "$1" > "$0"', path, String(text)]);
    const ports = await command.ports(2);

    t.regex(await command.reload(), /cannot read tls-cert .*: it is a pipe.*\n.*not reloaded/);
    for (const port of ports) t.is(await readText(await connectTlsPeer(t, port), 1), 'a');
  },
);

/** Runs `source` first in each of the command's threads. */
function preloading(t, source) {
  const path = join(temporaryFolder(t), 'preload.cjs');
  writeFileSync(path, source);
  return { wrap: ([node, ...rest]) => [node, '--require', path, ...rest] };
}

given(test, SIGNALS)(
  'a reload fails if the threads are silent, and they have the old rule when they wake',
  async (t) => {
    // SIGUSR2 stalls the threads or lets them go. While they are stalled, the 15 s pass at once.
    const staller = preloading(
      t,
      `const channel = new BroadcastChannel('stall');
    if (require('node:worker_threads').isMainThread) {
      const [stalled, wait] = [new Int32Array(new SharedArrayBuffer(4)), setTimeout];
      globalThis.setTimeout = (ring, ms, ...rest) => wait(ring, stalled[0] && ms === 15000 ? 1 : ms, ...rest);
      process.on('SIGUSR2', () => Atomics.xor(stalled, 0, 1) ? Atomics.notify(stalled, 0) : channel.postMessage(stalled));
    } else channel.onmessage = ({ data }) => {
      require('node:fs').writeSync(2, 'stalled\\n');
      Atomics.wait(data, 0, 1);
    };`,
    );
    const config = configFile(t, [{ name: 'web', listen: 0, target: await echoServer(t, 'a') }], {
      threads: 2,
    });
    const command = new Command(t, ['-c', config.path], staller);
    const [port] = await command.ports();
    command.signal('SIGUSR2');
    await command.until(/(?:stalled\n[^]*){2}/);

    config.write([{ name: 'web', listen: 0, target: await echoServer(t, 'b') }]);
    t.regex(await command.reload(), /Thread 1 did not take up the rule in 15 s.*\n.*not reloaded/);
    command.signal('SIGUSR2');
    for (let count = 0; count < 4; count++) t.is(await ask(t, port), 'a');
    await command.reload();
    t.is(await ask(t, port), 'b');
  },
);

given(
  test,
  SIGNALS,
  SECOND_LOOPBACK,
)('with threads, a range is all on one address, though its name has another each time', async (t) => {
  const rotating = preloading(
    t,
    `const dns = require('node:dns');
    const { lookup } = dns;
    let count = 0;
    const next = () => [{ address: '127.0.0.' + (1 + (count++ % 2)), family: 4 }];
    dns.lookup = (name, ...rest) =>
      name === 'range.test' ? process.nextTick(rest.at(-1), null, next()) : lookup(name, ...rest);`,
  );
  const target = await echoServer(t, 'a');
  const [, host, first] = await onFreeRange(async (port) => {
    const command = new Command(t, [`range.test:${port}-${port + 1}`, target, '--threads', 2], rotating);
    const outcome = await command.until(/listening on ([\d.]+):(\d+)-|error: .*\n/);
    if (outcome[1] !== undefined) return outcome;
    throw Object.assign(new Error(outcome[0]), { code: /EADDRINUSE/.exec(outcome[0])?.[0] });
  });
  for (const offset of [0, 1]) t.is(await ask(t, Number(first) + offset, '', host), 'a');
});
