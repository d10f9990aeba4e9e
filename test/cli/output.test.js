import { execFileSync } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { closeSync, constants, existsSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { adapterFor } from '../../dist/src/cli/config/framing.js';
import { Dump } from '../../dist/src/cli/output/dump.js';
import { MiB, noise, times } from '../support/bytes.js';
import { temporaryFolder } from '../support/folder.js';
import { connectPeer, read, readText, refusingPort, write } from '../support/net-peer.js';
import { given, need, SIGNALS } from '../support/platform.js';
import {
  ask,
  Command,
  configFile,
  echoServer,
  established,
  eventually,
  request,
  scrape,
  udpClient,
  udpEchoServer,
} from './support/command.js';

const FULL_DISK = need('/dev/full', existsSync('/dev/full'));
const redirectedTo = (path) => (line) => ['sh', '-c', 'exec "$@" > "$0"', path, ...line];

given(test, SIGNALS)(
  'the JSON log, the metrics and the table agree on what was forwarded, refused and unreachable',
  async (t) => {
    const [up, down] = [await echoServer(t, 'hi'), await refusingPort(t)];
    const name = 'a "quoted\\" name';
    const config = configFile(
      t,
      [
        { name, listen: 0, target: up },
        { name: 'shut', listen: 0, target: up, deny: '127.0.0.0/8' },
        { name: 'dead', listen: 0, target: down },
      ],
      { 'log-format': 'json', 'log-file': 'log', metrics: 0 },
    );
    const command = new Command(t, ['-c', config.path, '--stats', '--threads', 2]);
    const ports = await command.ports(3);
    const [url] = await command.until(/http:\/\/127\.0\.0\.1:\d+\/metrics/);
    t.is(await ask(t, ports[0], 'hello'), 'hihello');
    for (const port of ports.slice(1)) t.is(await ask(t, port).catch(() => ''), '');
    const entries = await eventually(() => {
      const lines = readFileSync(join(config.folder, 'log'), 'utf8').match(/.+\n/g);
      return lines?.length === 3 && lines.map((line) => JSON.parse(line));
    });
    t.like(Object.fromEntries(entries.map((entry) => [entry.rule, entry])), {
      [name]: {
        event: 'closed',
        listener: `127.0.0.1:${ports[0]}`,
        target: `127.0.0.1:${up}`,
        bytesFromClient: 5,
        bytesFromTarget: 7,
      },
      shut: { event: 'refused', code: 'ERR_ADDRESS_DENIED' },
      dead: { event: 'failed', code: 'ECONNREFUSED', target: undefined },
    });
    await command.until(new RegExp(`\\[dead\\] thread \\d: 127.0.0.1:${down} is down`));

    const client = await established(t, ports[0]);
    const label = String.raw`rule="a \"quoted\\\" name"`;
    t.like(await scrape(command), {
      [`tcp_forward_connections{${label}}`]: 1,
      [`tcp_forward_bytes_total{${label},from="client"}`]: 6,
      [`tcp_forward_bytes_total{${label},from="target"}`]: 10,
      [`tcp_forward_target_up{${label},target="127.0.0.1:${up}"}`]: 1,
      [`tcp_forward_target_up{rule="dead",target="127.0.0.1:${down}"}`]: 0,
      'tcp_forward_refused_total{rule="shut",code="ERR_ADDRESS_DENIED"}': 1,
      'tcp_forward_errors_total{rule="dead",code="ECONNREFUSED"}': 1,
    });
    t.is((await request(new URL('/', url))).status, 404);
    t.is((await request(url, { method: 'POST' })).status, 405);
    t.is((await request(url, { headers: { padding: 'x'.repeat(9000) } })).status, 431);

    client.end();
    t.is(await command.stop(), 0);
    const table = command.stdout.slice(command.stdout.lastIndexOf('RULE')).trimEnd().split('\n');
    const withoutRates = (row) => row.split(/ {2,}/).filter((_, index) => index < 3 || index > 5);
    t.deepEqual(table.map(withoutRates), [
      ['RULE', 'OPEN', 'TOTAL', 'REFUSED', 'ERRORS', 'UP'],
      [name, '0', '2', '0', '0', '1/1'],
      ['shut', '0', '0', '1', '0', '1/1'],
      ['dead', '0', '1', '0', '1', '0/1'],
      ['', `down: 127.0.0.1:${down}`],
    ]);
    t.false(command.stdout.includes('\x1b'));
  },
);

given(test, SIGNALS)('a flood of refused datagrams is counted whole, and logged only in part', async (t) => {
  const command = new Command(t, ['udp://127.0.0.1:0', 1, '--deny', '127.0.0.0/8', '--metrics', 0]);
  const [port] = await command.ports();
  const socket = createSocket('udp4');
  t.teardown(() => void socket.close());
  const counter = `tcp_forward_refused_total{rule="udp://127.0.0.1:${port}",code="ERR_ADDRESS_DENIED"}`;
  // A hundred at a time, which the kernel has room for.
  for (const sent of [100, 200, 300, 400]) {
    times(100, () => socket.send('?', port, '127.0.0.1'));
    await eventually(async () => (await scrape(command))[counter] === sent);
  }
  t.is(await command.stop(), 0);
  const logged = command.stdout.match(/ refused ERR_ADDRESS_DENIED/g).length;
  t.true(logged >= 100 && logged < 200, `${logged} lines`);
  t.is(command.stderr.match(/too many datagrams are refused/g).length, 1);
});

test('--framing shows each frame once and harmless, and forwards even what breaks the framing', async (t) => {
  const config = configFile(t, [
    { listen: 0, target: await echoServer(t) },
    { listen: 'udp://127.0.0.1:0', target: await udpEchoServer(t) },
  ]);
  const command = new Command(t, ['-c', config.path, '--framing', 'u32be']);
  const [port, udpPort] = await command.ports(2);
  const client = await connectPeer(t, port);
  for (const piece of ['\0\0', '\0\x14\x1b[2J\x07 0123', '456789\r\n.!\0\0\0\x09cut']) {
    await write(client, piece);
    t.is(await readText(client, piece.length), piece);
  }
  client.end();
  await command.until(/closed by/);
  t.is(await ask(t, port, 'GET / HTTP/1.0'), 'GET / HTTP/1.0');
  t.is(await (await udpClient(t))(udpPort, 'ping'), 'ping');
  await command.until(/< \S+ datagram.*\n.*\n/);

  const fromClients = [...command.stdout.matchAll(/^\S+ #\d+ \S+ > \S+ ((?!>).*\n(?: .*\n)+)/gm)].map(
    ([, shown]) => shown,
  );
  t.deepEqual(fromClients.join('').split('\n'), [
    'frame 1, 20 bytes',
    '  00000000  1b 5b 32 4a 07 20 30 31  32 33 34 35 36 37 38 39  |.[2J. 0123456789|',
    '  00000010  0d 0a 2e 21                                       |...!|',
    'not a frame (ERR_FRAME_TRUNCATED), 7 bytes',
    '  00000018  00 00 00 09 63 75 74                              |....cut|',
    'not a frame (ERR_FRAME_TOO_LARGE), 14 bytes',
    '  00000000  47 45 54 20 2f 20 48 54  54 50 2f 31 2e 30        |GET / HTTP/1.0|',
    'datagram, 4 bytes',
    '  00000000  70 69 6e 67                                       |ping|',
    '',
  ]);
  t.regex(command.stdout, /< \S+ frame 1, 20 bytes/);
});

test('a dump gives up on unfinished frames that together take too much memory', async (t) => {
  const shown = [];
  const dump = new Dump({ hasRoom: true, write: (text) => shown.push(text) }, adapterFor('u32be'), '');
  const connections = times(6, (id) => ({ id, clientAddress: { address: '127.0.0.1', port: 1 } }));
  const unfinished = Buffer.alloc(15 * MiB);
  unfinished.writeUInt32BE(unfinished.length);
  for (const connection of connections) dump.onBytes(connection, 'client', unfinished);
  await new Promise(setImmediate);
  for (const connection of connections) dump.onBytes(connection, 'client', Buffer.from('?'));
  t.is(shown.length, 2);
  for (const text of shown) t.regex(text, /> target 1 byte\n {2}00f00000 {2}3f /);
});

given(test, SIGNALS)(
  'a reader that stalls, and then goes, costs lines that are counted, and stops neither forwarding nor exit',
  async (t) => {
    const target = await echoServer(t);
    const sent = noise(1.5 * MiB);
    for (const readerGoes of [false, true]) {
      const pipe = join(temporaryFolder(t), 'pipe');
      execFileSync('mkfifo', [pipe]);
      const reader = openSync(pipe, constants.O_RDONLY | constants.O_NONBLOCK);
      const command = new Command(t, [0, target, '--dump'], { wrap: redirectedTo(pipe) });
      const [port] = await command.ports();
      if (readerGoes) closeSync(reader);
      else {
        t.teardown(() => closeSync(reader));
        t.true((await read((await connectPeer(t, port)).end(sent))).equals(sent));
      }
      t.is(await ask(t, port, 'more'), 'more');
      await command.until(
        readerGoes ? /failed with EPIPE\. Lines lost so far: \d/ : /too slow\. Lines lost so far: \d/,
      );
      t.is(await ask(t, port, 'again'), 'again');
      t.is(await command.stop(), 0);
    }
  },
);

given(test, FULL_DISK)('on a full disk each lost line is counted, and forwarding goes on', async (t) => {
  const command = new Command(t, [0, await echoServer(t), '--log-file', '/dev/full', '--metrics', 0]);
  const [port] = await command.ports();
  for (const text of ['one', 'two', 'three']) t.is(await ask(t, port, text), text);
  await eventually(async () => (await scrape(command)).tcp_forward_dropped_lines_total === 3);
  t.is(await command.stop(), 0);
  t.regex(command.stderr, /ENOSPC\. Lines lost so far: 3\n$/);
});
