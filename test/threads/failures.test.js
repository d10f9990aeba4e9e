import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import test from 'ava';
import { backend } from 'sockwright';
import { times } from '../support/bytes.js';
import { ignore, RESET } from '../support/connections.js';
import { listDescriptors } from '../support/descriptors.js';
import { given, PROC } from '../support/platform.js';
import { roundTrip } from '../support/waiting.js';
import { Flag, raise } from './support/flags.js';
import { ask, serveThreads, statsWhen, talkTo, talkToEach, whoServes } from './support/threads.js';

/** A reset can overtake the news that connecting succeeded. */
const outcomeOf = (connecting) => connecting.then((conn) => conn.closed).catch((error) => error);

/** The addon closes a dead thread's sockets as the system would a dead process's. The relay resets them. */
function isCutOff(t, error) {
  if (backend === 'node' || error !== undefined) t.regex(error?.code, RESET);
}

test.serial('what was dealt to a thread that dies goes to its replacement, up to maxWaiting', async (t) => {
  const { server, port, flags } = await serveThreads(t, { maxWaiting: 3 });
  await ask(await talkTo(t, port), 'block');
  const waiting = await Promise.all(times(3, () => talkTo(t, port)));
  await statsWhen(server, ({ pending }) => pending === 3);
  t.regex((await outcomeOf(talkTo(t, port))).code, RESET);
  raise(flags, Flag.Doomed);
  raise(flags, Flag.Released);
  for (const conn of waiting) t.like(await whoServes(conn), { index: 0 });
  t.like(await server.stats(), { pending: 0, refused: { ERR_THREADS_BUSY: 1 }, threads: [{ restarts: 1 }] });
});

given(test.serial, PROC)('threads that die or close leave no descriptor behind', async (t) => {
  // The first socket and the first worker open some that stay, so this test is not the first.
  await roundTrip();
  const before = listDescriptors();
  const { server, port, flags, nextError } = await serveThreads(t);
  const [blocker] = await talkToEach(t, port, 1);
  await ask(blocker, 'block');
  const waiting = times(5, () => outcomeOf(talkTo(t, port)));
  await statsWhen(server, ({ pending }) => pending === 5);
  for (const flag of [Flag.Broken, Flag.Doomed, Flag.Released]) raise(flags, flag);
  await nextError();
  await server.close();
  for (const error of await Promise.all(waiting)) t.regex(error.code, RESET);
  await blocker.closed;
  await roundTrip();
  t.deepEqual(listDescriptors(), before);
});

test('a thread is replaced however it ends, behind an open port, and its counts are kept', async (t) => {
  const { server, port, nextError } = await serveThreads(t, {
    resourceLimits: { maxOldGenerationSizeMb: 32 },
  });
  const exits = [];
  const onExit = ({ address, index, error }) => address.port === port && exits.push([index, error?.code]);
  subscribe('sockwright.thread.exit', onExit);
  t.teardown(() => unsubscribe('sockwright.thread.exit', onExit));

  const threadIds = new Set();
  async function end(command) {
    const conn = await talkTo(t, port);
    threadIds.add((await whoServes(conn)).threadId);
    // A thread that runs out of memory cannot report, so only what was asked for before is known.
    if (command === 'hoard') await statsWhen(server, ({ connections }) => connections === 1);
    conn.send(command);
    return conn.closed;
  }
  t.is(await end('retire'), undefined);
  isCutOff(t, await end('exit'));
  t.regex((await nextError()).message, /Thread 0 exited with code 7/);
  isCutOff(t, await end('throw'));
  t.is((await nextError()).cause.message, 'Uncaught.');
  isCutOff(t, await end('hoard'));
  t.is((await nextError()).cause.code, 'ERR_WORKER_OUT_OF_MEMORY');

  t.is(threadIds.size, 4);
  t.deepEqual(exits, [[0, undefined], ...times(3, () => [0, 'ERR_THREAD_DIED'])]);
  t.like(await server.stats(), { connections: 0, opened: 4, closed: 4, errors: { ERR_THREAD_DIED: 3 } });
});

test('replacements that fail are tried further and further apart, while connections wait', async (t) => {
  const { server, port, flags, nextError } = await serveThreads(t);
  raise(flags, Flag.Broken);
  (await talkTo(t, port)).send('exit');
  await nextError();
  const diedAt = performance.now();
  const patient = await talkTo(t, port);
  t.is((await nextError()).code, 'E_BROKEN');
  Atomics.store(flags, Flag.Broken, 0);
  t.like(await whoServes(patient), { index: 0 });
  // At least half of 100 and 200 ms. A slow machine only adds to it.
  t.true(performance.now() - diedAt >= 150);
  t.like((await server.stats()).threads, [{ restarts: 2, serving: true }]);
});

test('a stuck thread is passed over until it answers, and holds up neither stats nor the close', async (t) => {
  const { server, port, flags, nextError } = await serveThreads(t, { threads: 2 });
  const [blocker] = await talkToEach(t, port, 2);
  await statsWhen(server, ({ connections }) => connections === 2);
  await ask(blocker, 'block');
  const crowd = await Promise.all(times(6, () => talkTo(t, port)));
  for (const conn of crowd) t.like(await whoServes(conn), { index: 1 });
  const stats = await statsWhen(server, ({ threads }) => threads[1].serving);
  t.like(stats, { connections: 8, threads: [{ serving: false, connections: 1 }] });

  raise(flags, Flag.Released);
  await talkToEach(t, port, 2);
  for (const conn of crowd) t.like(await whoServes(conn), { index: 1 });

  Atomics.store(flags, Flag.Released, 0);
  await ask(blocker, 'block');
  await server.close();
  t.like(await nextError(), { code: 'ERR_THREAD_TIMEOUT' });
  isCutOff(t, await blocker.closed);
});

test('a connection waits no longer than waitTimeout, and close no longer than its timeout', async (t) => {
  const { server, port, nextError } = await serveThreads(t, { waitTimeout: 200 });
  // On a busy machine, even a thread that is not blocked can take longer than that.
  const block = async () => ask(await talkTo(t, port), 'block');
  while ((await block().catch(ignore)) !== 'blocked');
  t.regex((await outcomeOf(talkTo(t, port))).code, RESET);
  await server.close({ timeout: 0 });
  t.is((await nextError()).code, 'ERR_THREAD_TIMEOUT');
  t.true((await server.stats()).refused.ERR_THREADS_BUSY > 0);
});
