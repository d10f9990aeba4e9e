import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { join, relative } from 'node:path';
import test from 'ava';
import { backend, connect, listen } from 'sockwright';
import { frames, lines, MiB, noise, times } from '../support/bytes.js';
import { dial, echo, ignore, serve } from '../support/connections.js';
import { temporaryFolder } from '../support/folder.js';
import { ABSTRACT, EXCLUSIVE_NAMES, given, PIPES, UNIX } from '../support/platform.js';
import { collect, isHeld } from '../support/waiting.js';

const onUnix = given(test, UNIX);

const newPath = (t, name = 'app.sock') => join(temporaryFolder(t), name);

const serveEcho = (t, address, options) => serve(t, { adapter: lines, onMessage: echo, ...options }, address);

async function ask(t, address) {
  const { conn } = await dial(t, address, { adapter: lines });
  conn.send('hello');
  return conn.receive();
}

/** A second name keeps the file after its server has gone. */
async function leaveStaleSocket(path) {
  const server = net.createServer().listen(`${path}.first`);
  await once(server, 'listening');
  fs.linkSync(`${path}.first`, path);
  await once(server.close(), 'close');
}

const kinds = [
  ['a Unix socket', UNIX, 'unix', newPath],
  ['an abstract socket', ABSTRACT, 'unix', () => `@sockwright-${randomUUID()}`],
  ['a named pipe', PIPES, 'pipe', () => `\\\\.\\pipe\\sockwright-${randomUUID()}`],
];

for (const [kind, need, family, makePath] of kinds) {
  given(test, need)(`the address of a server on ${kind} can be connected to as it is`, async (t) => {
    const { server } = await serveEcho(t, `${family}:${makePath(t)}`);
    t.is(await ask(t, server.address), 'hello');
  });

  given(test, need)(
    `${kind} carries messages, closes cleanly, and knows its addresses afterwards`,
    async (t) => {
      const path = makePath(t);
      const { server, journal } = await serveEcho(t, `${family}:${path}`);
      const { conn } = await dial(t, `${family}:${path}`, { adapter: lines });
      conn.send('hello');
      t.is(await conn.receive(), 'hello');
      conn.end();
      t.is(await conn.closed, undefined);
      const [accepted] = journal.connections;
      t.is(await accepted.closed, undefined);
      const [named, unnamed] = [path, ''].map((address) => ({ address, family, port: 0 }));
      t.deepEqual([server.address, accepted.localAddress, conn.remoteAddress], [named, named, named]);
      t.deepEqual([accepted.remoteAddress, conn.localAddress], [unnamed, unnamed]);
    },
  );

  given(test, need)(`end() with a large message arrives whole over ${kind}, at a slow reader`, async (t) => {
    const address = `${family}:${makePath(t)}`;
    const message = noise(4 * MiB);
    const { journal } = await serve(t, { adapter: frames, onOpen: (conn) => conn.end(message) }, address);
    const { conn } = await dial(t, address, { adapter: frames, onOpen: (opened) => opened.pause() });
    await journal.until('open');
    t.true(await isHeld(journal.connections[0].closed));
    conn.resume();
    const received = await collect(conn);
    t.true(received.length === 1 && received[0].equals(message));
    t.is(await journal.connections[0].closed, undefined);
  });

  given(
    test,
    need,
    EXCLUSIVE_NAMES,
  )(`${kind} in use is refused to a second server`, async (t) => {
    const path = makePath(t);
    const address = `${family}:${path}`;
    await serveEcho(t, address);
    t.like(await t.throwsAsync(listen(address)), { code: 'EADDRINUSE', syscall: 'listen', address: path });
    t.is(await ask(t, address), 'hello');
  });

  given(test, need)(`the name of ${kind} is free once its server has closed`, async (t) => {
    const path = makePath(t);
    const address = `${family}:${path}`;
    await (await listen(address)).close();
    const error = await t.throwsAsync(connect(address), { message: /Nothing is listening/ });
    t.like(error, { syscall: 'connect', address: path });
    await serveEcho(t, address);
    t.is(await ask(t, address), 'hello');
  });

  given(test, need)(`destroying a connection with bytes unsent over ${kind} closes both ends`, async (t) => {
    const address = `${family}:${makePath(t)}`;
    const { journal } = await serve(t, { adapter: frames, onMessage: ignore }, address);
    const { conn } = await dial(t, address, { adapter: frames });
    await journal.until('open');
    conn.send(noise(4 * MiB));
    conn.destroy();
    const error = await journal.connections[0].closed;
    t.deepEqual(journal.messages, []);
    // Writes to a pipe are never immediate, so there the frame may not even have begun.
    if (family === 'unix') t.is(error.code, 'ERR_FRAME_TRUNCATED');
  });
}

given(test, PIPES)('a pipe goes by its short name too, and takes no mode but 0o666', async (t) => {
  const name = `sockwright-${randomUUID()}`;
  await t.throwsAsync(listen(`pipe:${name}`, { mode: 0o600 }), { code: 'ERR_INVALID_OPTION' });
  await serveEcho(t, `pipe:${name}`, { mode: 0o666 });
  t.is(await ask(t, `pipe:\\\\.\\pipe\\${name}`), 'hello');
});

onUnix('a path may be relative, a URL, or as long as the system allows', async (t) => {
  const path = `${newPath(t, 'a b')}`.padEnd(process.platform === 'linux' ? 107 : 103, 'c');
  await serveEcho(t, new URL(`unix://${path}`));
  t.true(fs.statSync(path).isSocket());
  t.is(await ask(t, `unix:${path}`), 'hello');
  const short = newPath(t);
  await serveEcho(t, `unix:${relative('.', short)}`);
  t.is(await ask(t, `unix://${short}`), 'hello');
});

onUnix('a Unix socket can answer after the peer has finished', async (t) => {
  const address = `unix:${newPath(t)}`;
  await serve(
    t,
    { adapter: lines, allowHalfOpen: true, onMessage: ignore, onEnd: (conn) => conn.end('bye') },
    address,
  );
  const { conn } = await dial(t, address, { adapter: lines });
  conn.end('hello');
  t.deepEqual(await collect(conn), ['bye']);
});

onUnix(
  'the file has the mode asked for, whatever the umask, and closing leaves its folder empty',
  async (t) => {
    for (const mode of [0o600, 0o666]) {
      const path = newPath(t);
      const server = await listen(`unix:${path}`, { mode });
      t.is(fs.statSync(path).mode & 0o777, mode);
      await server.close();
      t.deepEqual(fs.readdirSync(join(path, '..')), []);
    }
  },
);

onUnix('a socket file that nobody listens on is replaced', async (t) => {
  const path = newPath(t);
  await leaveStaleSocket(path);
  await t.throwsAsync(connect(`unix:${path}`), { code: 'ECONNREFUSED' });
  await serveEcho(t, `unix:${path}`);
  t.is(await ask(t, `unix:${path}`), 'hello');
});

onUnix('a file that is not a socket is never replaced, nor is a link to a stale one', async (t) => {
  const [file, link, stale] = times(3, () => newPath(t));
  fs.writeFileSync(file, 'precious');
  await leaveStaleSocket(stale);
  fs.symlinkSync(stale, link);
  for (const path of [file, link]) await t.throwsAsync(listen(`unix:${path}`), { code: 'EADDRINUSE' });
  t.is(fs.readFileSync(file, 'utf8'), 'precious');
  t.is(fs.readlinkSync(link), stale);
});

onUnix("closing leaves alone a file that has become another server's", async (t) => {
  const path = newPath(t);
  const first = await listen(`unix:${path}`);
  fs.unlinkSync(path);
  await serveEcho(t, `unix:${path}`);
  await first.close();
  t.is(await ask(t, `unix:${path}`), 'hello');
});

onUnix('a missing folder is named as the cause', async (t) => {
  await t.throwsAsync(listen(`unix:${newPath(t, 'missing/app.sock')}`), {
    code: 'ENOENT',
    message: /folder/,
  });
});

given(test, ABSTRACT)('clients wait for room in a full backlog', async (t) => {
  const address = `unix:${newPath(t)}`;
  await serveEcho(t, address, { backlog: 1 });
  t.deepEqual(
    await Promise.all(times(8, () => ask(t, address))),
    times(8, () => 'hello'),
  );
});

/** Starts a process that listens on what it gets as descriptor 3. Resolves to what it says of that. */
async function inherit(t, descriptor) {
  const program = `
    import { listen } from ${JSON.stringify(import.meta.resolve('sockwright'))};
    try {
      const server = await listen('fd:3', { onMessage: (conn, chunk) => conn.send(chunk) });
      process.stdin.on('end', () => server.close()).resume();
      console.log(JSON.stringify(server.address));
    } catch ({ code, address }) {
      console.log(JSON.stringify({ code, address }));
    }`;
  const child = spawn(process.execPath, ['--input-type=module', '-e', program], {
    stdio: ['pipe', 'pipe', 'inherit', descriptor],
  });
  const exited = once(child, 'exit');
  t.teardown(() => (child.kill(), exited));
  const [line] = await once(child.stdout, 'data');
  return { said: JSON.parse(line), stop: () => (child.stdin.end(), exited) };
}

onUnix('an inherited TCP listener is taken over', async (t) => {
  const parent = net.createServer().listen(0, '127.0.0.1');
  await once(parent, 'listening');
  const { port } = parent.address();
  const starting = inherit(t, parent._handle.fd);
  parent.close();
  t.deepEqual((await starting).said, { address: '127.0.0.1', family: 'IPv4', port });
  t.is(await ask(t, port), 'hello');
});

onUnix('a listener on standard input can be taken over again', async (t) => {
  const parent = net.createServer().listen(0, '127.0.0.1');
  await once(parent, 'listening');
  t.teardown(() => parent.close());
  const program = `
    import { listen } from ${JSON.stringify(import.meta.resolve('sockwright'))};
    await (await listen('fd:0')).close();
    await (await listen('fd:0')).close();`;
  const child = spawn(process.execPath, ['--input-type=module', '-e', program], {
    stdio: [parent._handle.fd, 'ignore', 'inherit'],
  });
  t.deepEqual(await once(child, 'exit'), [0, null]);
});

onUnix('an inherited Unix listener is taken over, and its file stays', async (t) => {
  const path = newPath(t);
  const parent = net.createServer().listen(`${path}.first`);
  await once(parent, 'listening');
  fs.linkSync(`${path}.first`, path);
  const starting = inherit(t, parent._handle.fd);
  parent.close();
  const { said, stop } = await starting;
  fs.linkSync(path, `${path}.first`);
  t.deepEqual(said, { address: backend === 'node' ? '' : `${path}.first`, family: 'unix', port: 0 });
  t.is(await ask(t, `unix:${path}`), 'hello');
  t.deepEqual(await stop(), [0, null]);
  t.true(fs.existsSync(`${path}.first`));
});

onUnix('a descriptor that is not a listening socket is refused', async (t) => {
  const file = fs.openSync(newPath(t), 'w');
  t.teardown(() => fs.closeSync(file));
  t.like(await t.throwsAsync(listen(`fd:${file}`)), { code: 'ENOTSOCK', address: `fd:${file}` });
  t.is(fs.writeSync(file, 'still open'), 10);
  t.deepEqual((await inherit(t, 'pipe')).said, { code: 'EINVAL', address: 'fd:3' });
});
