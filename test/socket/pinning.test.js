// Node 26 puts small Buffers in pools of 64 KiB, and one that is kept keeps all of its pool.
import test from 'ava';
import { runProcess } from '../support/programs.js';

/** Prints the KiB that each small thing of a kind costs, when other work uses up a pool between any two. */
async function measure({ listen, connect }, { kind, web, support }) {
  Buffer.poolSize = 64 * 1024;
  const COUNT = 64;
  const kinds = {
    async queued() {
      const server = await listen(0, { onOpen: (conn) => conn.end() });
      const down = new Promise((resolve) => {
        const onDisconnect = (conn) => resolve(conn);
        void connect(server.address.port, {
          reconnect: { minDelay: 60_000, maxDelay: 60_000 },
          onDisconnect,
          onMessage() {},
        });
      });
      const conn = await down;
      return () => conn.send('small');
    },
    async behindFile() {
      const server = await listen(0, { onMessage() {} });
      const conn = await connect(server.address.port);
      void conn.sendFile(process.execPath);
      return () => conn.send('small');
    },
    async backlog() {
      const server = await listen(0, { onOpen: (conn) => conn.pause(), onMessage() {} });
      const conn = await connect(server.address.port);
      conn.send(Buffer.alloc(24 * 1024 * 1024));
      return () => (conn.send('small'), new Promise(setImmediate));
    },
    async session() {
      const { clientTls, serverTls } = await import(`${support}certificates.js`);
      const server = await listen(0, { tls: serverTls, onOpen: (conn) => conn.send('.'), onMessage() {} });
      return async () => (await connect(server.address.port, { tls: clientTls })).receive();
    },
    async header() {
      const { listenWebSocket } = await import(web);
      const { request, frame, TEXT } = await import(`${support}../web/support/peers.js`);
      const server = await listenWebSocket(0, { onMessage: (conn) => conn.send('.') });
      return async () => {
        const conn = await connect(server.address.port);
        conn.send(request());
        await conn.receive();
        conn.send(Buffer.concat([frame(TEXT, '.'), Buffer.of(TEXT)]));
        await conn.receive();
      };
    },
  };
  const held = () => (globalThis.gc(), globalThis.gc(), process.memoryUsage().arrayBuffers);
  const add = await kinds[kind]();
  await add();
  const before = held();
  for (let count = 0; count < COUNT; count++) {
    for (let piece = 0; piece < 32; piece++) Buffer.allocUnsafe(2048);
    await add();
  }
  console.log((held() - before) / COUNT / 1024);
  process.exit();
}

const kinds = {
  queued: 'a message that waits for a reconnection',
  behindFile: 'a message that waits behind a file',
  backlog: 'a message that waits for a slow peer',
  session: "a TLS client's session",
  header: 'the first byte of a WebSocket frame',
};

for (const [kind, what] of Object.entries(kinds)) {
  test(`${what} pins no pool of Node's`, async (t) => {
    const argument = {
      kind,
      web: import.meta.resolve('sockwright/web'),
      support: import.meta.resolve('../support/'),
    };
    const env = kind === 'backlog' ? { SOCKWRIGHT_BACKEND: 'node' } : {};
    const { code, output } = await runProcess(t, measure, { argument, env, flags: ['--expose-gc'] });
    t.is(code, 0, output);
    t.true(Number.parseFloat(output) < 16, `${output} KiB each`);
  });
}
