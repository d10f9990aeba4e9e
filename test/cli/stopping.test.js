import { existsSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { temporaryFolder } from '../support/folder.js';
import { connectPeer, readText } from '../support/net-peer.js';
import { given, SECOND_LOOPBACK, SIGNALS } from '../support/platform.js';
import {
  ask,
  Command,
  echoServer,
  established,
  eventually,
  MAIN,
  runCommand,
  scrape,
  toml,
} from './support/command.js';

const withSignals = given(test, SIGNALS);

withSignals('SIGTERM frees the port, lets a connection finish, and then removes the pid file', async (t) => {
  const pidFile = join(temporaryFolder(t), 'pid');
  writeFileSync(pidFile, 'left behind by a crash\n');
  const command = new Command(t, [0, await echoServer(t), '--pid-file', pidFile]);
  const [port] = await command.ports();
  t.is(readFileSync(pidFile, 'utf8'), `${command.pid}\n`);
  const client = await established(t, port);

  command.signal('SIGTERM');
  await command.until(/stopping: 1 connection has 30 s to finish/);
  await t.throwsAsync(connectPeer(t, port), { code: 'ECONNREFUSED' });
  t.is(await readText(client.end('last words')), 'last words');
  t.is(await command.exited, 0);
  t.regex(command.stdout, /in=11 out=11 .* closed/);
  t.false(existsSync(pidFile));
});

withSignals('a connection that outstays --drain-timeout is reset, and logged', async (t) => {
  const command = new Command(t, [0, await echoServer(t), '--drain-timeout', '50ms']);
  const client = await established(t, (await command.ports())[0]);
  t.is(await command.stop('SIGINT'), 0);
  t.regex(command.stdout, /in=1 out=1 .* ERR_FORWARDER_CLOSED/);
  await t.throwsAsync(readText(client), { code: 'ECONNRESET' });
});

withSignals('a link in the place of the pid file is not followed', async (t) => {
  const folder = temporaryFolder(t);
  const [link, victim] = ['pid', 'victim'].map((name) => join(folder, name));
  writeFileSync(victim, 'precious');
  symlinkSync(victim, link);
  const command = new Command(t, [0, 1, '--pid-file', link]);
  t.regex((await command.until(/.*\n/))[0], /Cannot open the pid file/);
  t.is(await command.exited, 1);
  t.is(readFileSync(victim, 'utf8'), 'precious');
});

withSignals(
  'a thread that dies is replaced with the rules in force, threads drain, and a second signal stops at once',
  async (t) => {
    const folder = temporaryFolder(t);
    const saboteur = join(folder, 'saboteur.cjs');
    writeFileSync(
      saboteur,
      `const channel = new BroadcastChannel('die');
    if (require('node:worker_threads').isMainThread) process.on('SIGUSR2', () => channel.postMessage(0));
    else channel.onmessage = () => { throw new Error('sabotage'); };`,
    );
    const wrap = ([node, ...rest]) => [node, '--require', saboteur, ...rest];
    const command = new Command(
      t,
      [0, await echoServer(t, 'hi'), '--threads', 2, '--metrics', 0, '--drain-timeout', '1h'],
      { wrap },
    );
    const [port] = await command.ports();
    await eventually(
      async () => (await ask(t, port)) && /#1\./.test(command.stdout) && /#2\./.test(command.stdout),
    );
    await established(t, port);

    command.signal('SIGUSR2');
    await command.until(/(?:thread \d died \(sabotage\)[^]*){2}/);
    const clients = [await established(t, port), await established(t, port)];
    t.like(await scrape(command), {
      tcp_forward_dead_threads_total: 2,
      [`tcp_forward_connections{rule="${port}"}`]: 2,
      [`tcp_forward_errors_total{rule="${port}",code="ERR_THREAD_DIED"}`]: 1,
    });

    command.signal('SIGTERM');
    await command.until(/stopping: 2 connections/);
    t.is(await readText(clients[0].end('drained')), 'drained');
    await command.until(/in=8 out=10/);
    t.is(await command.stop('SIGINT'), 130);
    await t.throwsAsync(readText(clients[1]), { code: 'ECONNRESET' });
  },
);

given(
  test,
  SIGNALS,
  SECOND_LOOPBACK,
)('under the name rinetd it detaches once it listens, or else exits with the error', async (t) => {
  const folder = temporaryFolder(t);
  const [main, conf, pidFile] = ['rinetd', 'rinetd.conf', 'pid'].map((name) => join(folder, name));
  const target = await echoServer(t, 'hi');
  symlinkSync(MAIN, main);
  // rinetd has no port 0, but the target's port is free on another address.
  writeFileSync(conf, `pidlogfile ${pidFile}\n127.0.0.2 ${target} 127.0.0.1 ${target}\n`);
  const started = await runCommand(t, ['-c', conf], { main });
  const pid = Number(readFileSync(pidFile, 'utf8'));
  t.teardown(() => existsSync(pidFile) && process.kill(pid, 'SIGKILL'));
  t.is(started.code, 0);
  t.regex(started.stderr, /listening on 127\.0\.0\.2/);
  t.is(await ask(t, target, '', '127.0.0.2'), 'hi');

  const second = await runCommand(t, ['-c', conf], { main });
  t.is(second.code, 1);
  t.regex(second.stderr, /rinetd\.conf:2: .*EADDRINUSE/);
  t.is(readFileSync(pidFile, 'utf8'), `${pid}\n`);

  process.kill(pid);
  await eventually(() => !existsSync(pidFile));
});

for (const [path, redirection] of [
  ['/dev/stdin', ''],
  ['/dev/fd/3', '3<&0'],
  ['/dev/fd/9', '9<&0'],
]) {
  given(test, SIGNALS)(`--detach takes a config file that is piped in as ${path}`, async (t) => {
    const pidFile = join(temporaryFolder(t), 'pid');
    const config = toml([{ listen: 0, target: await echoServer(t, 'hi') }]);
    const wrap = (line) => ['sh', '-c', `printf %s "$0" | "$@" ${redirection}`, config, ...line];
    const command = new Command(t, ['--detach', '--pid-file', pidFile, '-c', path], { wrap });
    const [[port], code] = await Promise.all([command.ports(), command.exited]);
    const pid = Number(readFileSync(pidFile, 'utf8'));
    t.teardown(() => existsSync(pidFile) && process.kill(pid, 'SIGKILL'));
    t.is(code, 0);
    t.is(await ask(t, port), 'hi');

    process.kill(pid);
    await eventually(() => !existsSync(pidFile));
  });
}
