// The IOCP back end while Winsock is short of buffers. short-of-buffers.cc makes it so.
import test from 'ava';
import { given, need } from '../support/platform.js';
import { runProcess } from '../support/programs.js';

const { SHORT_OF_BUFFERS_PREBUILD } = process.env;
const FAULTY_ADDON = need('the addon that test:windows links', SHORT_OF_BUFFERS_PREBUILD !== undefined);

async function echoFrames({ connect, fixedHeader, listen }) {
  const { randomBytes } = await import('node:crypto');
  const adapter = fixedHeader({ length: 'u32le' });
  const server = await listen(0, { adapter, onMessage: (conn, body) => void conn.send(body) });
  const conn = await connect(server.address.port, { adapter });
  for (const size of [1, 100, 70_000, 2_000_000, 5]) {
    const body = randomBytes(size);
    conn.send(body);
    if (!body.equals(await conn.receive())) throw new Error(`An echo of ${size} bytes differs.`);
  }
  conn.end();
  const error = await conn.closed;
  if (error) throw error;
  await server.close();
}

given(test, FAULTY_ADDON)('frames arrive whole when reads and sends meet WSAENOBUFS', async (t) => {
  const env = { SOCKWRIGHT_PREBUILD: SHORT_OF_BUFFERS_PREBUILD };
  const { code, output } = await runProcess(t, echoFrames, { env });
  t.is(code, 0, output);
  t.deepEqual(output.split(/\r?\n/).sort(), [
    'overlapped read',
    'overlapped send',
    'plain read',
    'plain send',
  ]);
});
