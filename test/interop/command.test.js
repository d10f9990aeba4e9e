// The command on a real terminal, which `script` gives it, and beside systemd.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { ask, Command, echoServer, established, eventually, scrape } from '../cli/support/command.js';
import { MiB, noise } from '../support/bytes.js';
import { temporaryFolder } from '../support/folder.js';
import { connectPeer, read } from '../support/net-peer.js';
import { given } from '../support/platform.js';
import { need, run, temporaryFile } from './support/programs.js';

const SYSTEMD = { name: 'systemd-analyze', isMet: existsSync('/usr/bin/systemd-analyze') };
const XOFF = '\x13';
const INTERRUPT = '\x03';
const ERASE = '\r\x1b[J';

function onTerminal(t, args, columns = 100) {
  const quoted = (line) => line.map((word) => `'${word}'`).join(' ');
  const wrap = (line) => [
    need('script'),
    '-qefc',
    `stty cols ${columns} rows 24; exec ${quoted(line)}`,
    '/dev/null',
  ];
  return new Command(t, args, { wrap, env: { ...process.env, TERM: 'xterm', SHELL: '/bin/sh' } });
}

test('--stats keeps a table that fits below the log, and leaves plain lines behind', async (t) => {
  const command = onTerminal(t, [0, await echoServer(t), '--stats'], 41);
  const [port] = await command.ports();
  const client = await established(t, port);
  const [heading] = await command.until(new RegExp(`RULE.*(?=\r\n${port} +1 )`));
  t.deepEqual(heading.split(/ +/), ['RULE', 'OPEN', 'IN/S', 'OUT/S', 'UP']);
  t.true(heading.length < 41);
  client.end();
  await command.until(/closed by client\r\nRULE/);

  command.stdin.write(INTERRUPT);
  t.is(await command.exited, 0);
  const last = command.stdout.slice(command.stdout.lastIndexOf(ERASE) + ERASE.length);
  t.regex(last, new RegExp(`^RULE.*\r\n${port} +0 .*1/1\r\n$`));
  const sequences = new Set(
    command.stdout
      .split('\x1b')
      .slice(1)
      .map((rest) => /^.*?[a-z]/i.exec(rest)[0]),
  );
  t.deepEqual([...sequences].sort(), ['[2A', '[J'], 'no mode of the terminal was changed');
});

test('a terminal that is stopped with Ctrl-S, or hung up, holds up neither forwarding nor exit', async (t) => {
  const target = await echoServer(t);
  const sent = noise(4 * MiB);
  for (const hangsUp of [false, true]) {
    const pidFile = join(temporaryFolder(t), 'pid');
    const command = onTerminal(t, [0, target, '--dump', '--stats', '--metrics', 0, '--pid-file', pidFile]);
    const [port] = await command.ports();
    const pid = Number(readFileSync(pidFile, 'utf8'));
    t.teardown(() => existsSync(pidFile) && process.kill(pid, 'SIGKILL'));
    await command.until(/\/metrics/);
    if (hangsUp) await command.stop('SIGKILL');
    else command.stdin.write(XOFF);

    t.true((await read((await connectPeer(t, port)).end(sent))).equals(sent));
    t.is(await ask(t, port, 'more'), 'more');
    await eventually(async () => (await scrape(command)).tcp_forward_dropped_lines_total > 0);
    process.kill(pid);
    await eventually(() => !existsSync(pidFile));
    if (!hangsUp) t.is(await command.exited, 0);
  }
});

given(test, SYSTEMD)('systemd accepts the example unit', async (t) => {
  const unit = readFileSync(new URL('../../examples/tcp-forward.service', import.meta.url), 'utf8');
  // It checks that each program exists.
  const path = temporaryFile(
    t,
    'tcp-forward.service',
    unit.replaceAll('/usr/local/bin/tcp-forward', process.execPath),
  );
  t.deepEqual(await run(t, 'systemd-analyze', ['verify', path]), { code: 0, stdout: '', stderr: '' });
});
