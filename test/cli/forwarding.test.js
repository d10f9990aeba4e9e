// Of the command's tests, these alone run again on every back end.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { MiB, noise } from '../support/bytes.js';
import { temporaryFolder } from '../support/folder.js';
import { connectPeer, read } from '../support/net-peer.js';
import { echoServer, eventually, MAIN } from './support/command.js';

/** Returns a function that waits for a line of output. That goes to a file, as under Wine a pipe cannot be inherited. */
function start(t, args) {
  const path = join(temporaryFolder(t), 'output');
  const output = openSync(path, 'w');
  const child = spawn(process.execPath, [MAIN, ...args.map(String)], { stdio: ['ignore', output, output] });
  closeSync(output);
  const exited = once(child, 'exit');
  t.teardown(() => (child.kill('SIGKILL'), exited));
  return (index) => eventually(() => readFileSync(path, 'utf8').match(/.*\n/g)?.[index]);
}

for (const [where, flags] of [
  ['one thread', []],
  ['two threads', ['--threads', 2]],
]) {
  test(`on ${where}, it says where it listens, forwards both ways, and logs the connection`, async (t) => {
    const target = await echoServer(t, 'hi');
    const line = start(t, [0, target, ...flags]);
    const port = Number(/:(\d+),/.exec(await line(0))?.[1]);
    t.is(
      await line(0),
      `tcp-forward: listening on 127.0.0.1:${port}, forwarding to ${target} ` +
        `(a bare port is loopback only: to serve other machines, give 0.0.0.0:${port})\n`,
    );

    const client = await connectPeer(t, port);
    const { localPort } = client;
    const sent = noise(MiB);
    const answer = read(client, MiB + 2);
    client.write(sent);
    t.true((await answer).equals(Buffer.concat([Buffer.from('hi'), sent])));
    t.is((await read(client.end())).length, 0);

    const route = [localPort, port, target].map((each) => `127.0.0.1:${each}`).join(' > ');
    t.regex(
      await line(1),
      new RegExp(
        `^[\\dT:.-]+Z \\[${port}\\] #[\\d.]+ ${route} in=${MiB} out=${MiB + 2} \\d+ms closed by client\n$`,
      ),
    );
  });
}
