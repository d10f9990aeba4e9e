// This file never imports 'sockwright', so the addon is loaded in the workers only.
import { once } from 'node:events';
import test from 'ava';
import { MiB } from '../support/bytes.js';
import { countDescriptors } from '../support/descriptors.js';
import { connectPeer, listenPeer, read, readText } from '../support/net-peer.js';
import { given, PROC } from '../support/platform.js';
import { startWorker } from '../support/programs.js';

/** Echoes, until a message of one byte tells it how to leave. */
async function echoServer({ listen }) {
  const { parentPort } = await import('node:worker_threads');
  const server = await listen(0, {
    onMessage(conn, chunk) {
      const command = chunk.length === 1 && String(chunk);
      if (command === 'x') process.exit(7);
      else if (command === 't') setImmediate(() => JSON.parse('{'));
      else if (command === 'u') [server, conn].forEach((open) => open.unref());
      else if (command === 's') for (conn.send('spinning'), conn.flush(); ;);
      else conn.send(chunk);
    },
  });
  parentPort.postMessage(server.address.port);
}

async function start(t) {
  const worker = startWorker(t, echoServer);
  const exited = new Promise((resolve) => worker.on('exit', resolve));
  const [port] = await once(worker, 'message');
  const peer = await connectPeer(t, port);
  peer.write('hello');
  t.is(await readText(peer, 5), 'hello');
  return { worker, exited, port, peer };
}

const exits = {
  'is terminated while idle': ({ worker }) => worker.terminate(),
  'is terminated with output queued': async ({ worker, peer }) => {
    peer.write(Buffer.alloc(32 * MiB));
    await read(peer, MiB);
    await worker.terminate();
  },
  'is terminated inside a handler': async ({ worker, peer }) => {
    peer.write('s');
    await read(peer, 8);
    await worker.terminate();
  },
  'calls process.exit() inside a handler': ({ peer }) => peer.write('x'),
  'dies of an exception': ({ worker, peer }) => (peer.write('t'), once(worker, 'error')),
  "runs out of work, with its sockets unref'd": ({ peer }) => peer.write('u'),
};

for (const [name, leave] of Object.entries(exits)) {
  test.serial(`a worker that ${name} leaves its sockets closed and its port free`, async (t) => {
    const started = await start(t);
    await leave(started);
    await started.exited;
    // EOF or a reset: either way the worker's end has gone.
    await read(started.peer).catch(() => {});
    await t.notThrowsAsync(listenPeer(t, started.port));
  });
}

test.serial('each worker has a loop of its own', async (t) => {
  const [first, second] = await Promise.all([start(t), start(t)]);
  await first.worker.terminate();
  second.peer.end('still here');
  t.is(await readText(second.peer), 'still here');
});

given(test.serial, PROC)('a terminated worker leaves no descriptor behind', async (t) => {
  const before = countDescriptors();
  const { worker, peer } = await start(t);
  await worker.terminate();
  peer.destroy();
  t.true(countDescriptors() <= before);
});
