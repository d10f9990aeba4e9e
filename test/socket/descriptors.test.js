import test from 'ava';
import { Agent, backend, connect, listen } from 'sockwright';
import { KiB, lines, MiB, times } from '../support/bytes.js';
import { ignore, serve } from '../support/connections.js';
import { listDescriptors } from '../support/descriptors.js';
import { connectPeer, readText, refusingPort } from '../support/net-peer.js';
import { given, PROC, ULIMIT } from '../support/platform.js';
import { runProcess } from '../support/programs.js';
import { never, roundTrip } from '../support/waiting.js';

given(test.serial, PROC)('descriptors return to where they began, however connections close', async (t) => {
  await roundTrip();
  const refusing = await refusingPort(t);
  await roundTrip();
  const before = listDescriptors();

  const ways = {
    end: (conn) => conn.end(),
    destroy: (conn) => conn.destroy(),
    throw: () => JSON.parse('{'),
    overflow: (conn) => times(64, () => conn.send('x'.repeat(MiB))),
    wait: () => never,
  };
  const { server, port, journal } = await serve(t, {
    adapter: lines,
    maxBufferedBytes: KiB,
    closeTimeout: 20,
    onMessage: (conn, way) => ways[way](conn),
  });
  const agent = new Agent({ adapter: lines, allowHalfOpen: true, closeTimeout: 20 });
  for (const way of Object.keys(ways)) {
    for (const conn of await Promise.all(times(5, () => agent.connect(port)))) conn.send(way);
    await journal.until(`message ${way}`, 5);
  }
  await t.throwsAsync(listen(port));
  await t.throwsAsync(listen(0, { signal: AbortSignal.abort() }));
  await t.throwsAsync(connect(refusing));
  await t.throwsAsync(connect(port, { createData: ways.throw }));
  await server.close();
  await agent.close();
  t.deepEqual(listDescriptors(), before);
});

/** Uses up its descriptors, tells the test so, and frees them when the test answers. */
async function starvedServer({ listen, connect, terminator, text }, controlPort) {
  const { closeSync, openSync } = await import('node:fs');
  const control = await connect(controlPort, { adapter: text(terminator('\n')) });
  const errors = [];
  const server = await listen(0, {
    onMessage: (conn, chunk) => conn.send(chunk),
    onError({ code, syscall }) {
      if (errors.push(`${syscall} ${code}`) === 1) control.send('starved');
    },
  });
  const files = [];
  try {
    for (;;) files.push(openSync(process.execPath, 'r'));
  } catch {
    control.send(String(server.address.port));
  }
  await control.receive();
  const refusal = await connect(controlPort).catch(({ code }) => code);
  // A loop that spins is never idle, however little of the processor it is given.
  const before = performance.eventLoopUtilization();
  await new Promise((resolve) => setTimeout(resolve, 300));
  const rested = performance.eventLoopUtilization(before).idle > 100;
  for (const file of files) closeSync(file);
  control.send('freed');
  await control.receive();
  await server.close();
  console.log(JSON.stringify({ errors, refusal, rested }));
}

async function starve(t) {
  const { port: controlPort, journal } = await serve(t, { adapter: lines, onMessage: ignore });
  const exited = runProcess(t, starvedServer, { argument: controlPort, descriptorLimit: 256 });
  while (journal.messages.length === 0) await roundTrip();
  const port = Number(journal.messages[0]);
  const peers = await Promise.all(times(5, () => connectPeer(t, port)));
  return { control: journal.connections[0], exited, journal, peers, port };
}

// Under node:net it is libuv that accepts. It closes the connections that it has no descriptor for, unreported.
if (backend === 'node') {
  given(test.serial, ULIMIT)(
    'out of descriptors, a server sheds connections, rests and recovers',
    async (t) => {
      const { control, exited, journal, peers, port } = await starve(t);
      for (const peer of peers) t.is(await readText(peer), '');
      control.send('free them');
      await journal.until('message freed');
      t.is(await readText((await connectPeer(t, port)).end('served')), 'served');
      control.end();
      const output = JSON.stringify({ errors: [], refusal: 'EMFILE', rested: true });
      t.deepEqual(await exited, { code: 0, output });
    },
  );
} else {
  given(test.serial, ULIMIT)(
    'out of descriptors, a server reports it once, rests and recovers',
    async (t) => {
      const { control, exited, journal, peers, port } = await starve(t);
      await journal.until('message starved');
      control.send('free them');
      await journal.until('message freed');
      // macOS drops a waiting connection each time that accept fails.
      const waiting = process.platform === 'darwin' ? [] : peers;
      for (const peer of [...waiting, await connectPeer(t, port)])
        t.is(await readText(peer.end('served')), 'served');
      control.end();
      const output = JSON.stringify({ errors: ['accept EMFILE'], refusal: 'EMFILE', rested: true });
      t.deepEqual(await exited, { code: 0, output });
    },
  );
}
