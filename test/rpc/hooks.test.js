import test from 'ava';
import { call, contract, dial, notify, RpcError, serve, stream } from 'sockwright/rpc';
import { z } from 'zod';
import { runProcess } from '../support/programs.js';
import { collect, gate, never } from '../support/waiting.js';
import {
  abortOf,
  asyncSchema,
  dialing,
  linked,
  linkedInMemory,
  plainServer,
  serving,
} from './support/links.js';

const api = contract({
  server: {
    run: call(),
    note: notify(),
    list: call({ output: stream() }),
    files: { read: call({ input: { name: z.string() } }), write: call() },
  },
  client: { ask: call() },
});
const echo = (input) => input;
const handlersOf = (own) => ({
  run: echo,
  note: echo,
  list: echo,
  files: { read: echo, write: echo },
  ...own,
});
const start = (t, { handlers, ...options }, clientOptions) =>
  linked(t, api, { ...options, handlers: handlersOf(handlers) }, clientOptions);

/** Runs a test with its middleware on the calling side, and again on the answering side. */
function onBothSides(title, table, check) {
  for (const direction of ['incoming', 'outgoing']) {
    test(`${direction} middleware ${title}`, async (t) => {
      const options = { middleware: { [direction]: table } };
      await check(t, await (direction === 'incoming' ? start(t, options) : start(t, {}, options)));
    });
  }
}

const tag = (name) => async (call, next) => [name, ...(await next())];
onBothSides(
  'runs from the widest to the narrowest',
  { 'files.write': [tag('method')], '*': [tag('first'), tag('second')], files: [tag('group')] },
  async (t, { peer }) => {
    t.deepEqual(await peer.files.write([]), ['first', 'second', 'group', 'method']);
    t.deepEqual(await peer.run([]), ['first', 'second']);
  },
);

onBothSides(
  'can replace the input, skip the call, refuse it, or make it again',
  {
    run: [async (call, next) => [await next(), await next()], ({ input: [n] }, next) => next([n + 1])],
    'files.write': [({ method }) => `skipped ${method}`],
    'files.read': [() => Promise.reject(new RpcError(403, 'No'))],
  },
  async (t, { peer }) => {
    t.deepEqual(await peer.run([1]), [[2], [2]]);
    t.is(await peer.files.write(), 'skipped files.write');
    await t.throwsAsync(peer.files.read({ name: 'a' }), { code: 403 });
  },
);

onBothSides(
  'can wrap a stream',
  [
    async function* (call, next) {
      for await (const n of await next()) yield n * 2;
    },
  ],
  async (t, { peer }) => t.deepEqual(await collect(peer.list([1, 2])), [2, 4]),
);

test('middleware for a name that the contract lacks is refused', async (t) => {
  const options = { handlers: handlersOf(), middleware: { incoming: { file: [echo] } } };
  await t.throwsAsync(serve(0, api, options), { code: 'ERR_INVALID_OPTION', message: /'file'/ });
});

test('metadata reaches the handler, from the call and from middleware, in both directions', async (t) => {
  const noted = gate();
  const sign = (call, next) => ((call.meta.token = 't'), next());
  const options = { middleware: { outgoing: [sign] } };
  const run = async (input, { meta, peer }) => [meta, await peer.ask()];
  const note = (input, { meta, isNotification }) => noted.open([meta, isNotification]);
  const { peer } = await start(
    t,
    { ...options, handlers: { run, note } },
    { ...options, handlers: { ask: (input, { meta }) => meta } },
  );
  const meta = { trace: 1 };
  t.deepEqual(await peer.run({}, { meta }), [{ trace: 1, token: 't' }, { token: 't' }]);
  await peer.note();
  t.deepEqual([meta, await noted.promise], [{ trace: 1 }, [{ token: 't' }, true]]);
});

test('onCall runs before validation, can refuse, and can learn every outcome', async (t) => {
  const codes = [];
  const onCall = ({ meta, defer }) => {
    defer(({ error }) => codes.push(error?.code));
    if (!meta.token) throw new RpcError(401, 'Who?');
  };
  const { peer } = await start(t, { onCall });
  await t.throwsAsync(peer.files.read({}), { code: 401 });
  await t.throwsAsync(peer.files.read({}, { meta: { token: 1 } }), { code: -32602 });
  await peer.files.read({ name: 'a' }, { meta: { token: 1 } });
  t.deepEqual(codes, [401, -32602, undefined]);
});

test('an async onCall lets nothing through', async (t) => {
  const { peer, errors } = await start(t, { onCall: () => Promise.reject(new Error('No')) });
  await t.throwsAsync(peer.run(), { code: -32603 });
  t.regex(errors[0].message, /onCall cannot be async/);
});

test('each link has its own session, which calls wait for and which outlasts its handlers', async (t) => {
  const log = [];
  const { server, port } = await serving(t, api, {
    createSession: (link) => link.peer.ask(),
    disposeSession: (session) => log.push(`disposed ${session}`),
    handlers: handlersOf({
      run: (input, { session }) => session,
      list: (input, { signal, session }) => abortOf(signal).then(() => (log.push(`ended ${session}`), [])),
    }),
  });
  const [ann, bob] = await Promise.all(
    ['ann', 'bob'].map((name) => dialing(t, port, api, { handlers: { ask: () => name } })),
  );
  const cut = t.throwsAsync(collect(ann.peer.list()), { code: 'ERR_CONNECTION_CLOSED' });
  t.deepEqual(await Promise.all([ann.peer.run(), bob.peer.run()]), ['ann', 'bob']);
  await Promise.all([server.close({ grace: 0 }), cut]);
  t.deepEqual(
    log.filter((line) => line.endsWith('ann')),
    ['ended ann', 'disposed ann'],
  );
  t.is(log.length, 3);
});

test('a session that cannot be made closes the link before any handler runs', async (t) => {
  const createSession = () => Promise.reject(new Error('No'));
  const fail = () => t.fail();
  const { peer, errors, port } = await start(t, {
    createSession,
    disposeSession: fail,
    handlers: { run: fail },
  });
  await t.throwsAsync(peer.run(), { code: 'ERR_CONNECTION_CLOSED' });
  t.is(errors[0].message, 'No');
  await t.throwsAsync(dial(port, api, { createSession }), { message: 'No' });
});

test('a scope is disposed of with the outcome, after what was deferred and before the answer', async (t) => {
  const log = [];
  let count = 0;
  const run = ([what], { scope, defer }) => {
    defer(() => log.push('deferred'));
    if (what === 'throw') throw new RpcError(1, 'No');
    return what === 'unsendable' ? new Map() : scope;
  };
  const disposeScope = async (scope, { ok, value, error }) => {
    await new Promise(setImmediate);
    log.push([scope, ok, value ?? error.code]);
    if (scope === 4) throw new RpcError(409, 'The commit failed');
  };
  const { peer } = await start(t, { createScope: async () => ++count, disposeScope, handlers: { run } });
  t.is(await peer.run([]), 1);
  t.deepEqual(log, ['deferred', [1, true, 1]]);
  await t.throwsAsync(peer.run(['throw']), { code: 1 });
  await t.throwsAsync(peer.run(['unsendable']), { code: -32603 });
  await t.throwsAsync(peer.run([]), { code: 409 });
  t.deepEqual(log.filter(Array.isArray).slice(1, 3), [
    [2, false, 1],
    [3, false, 'ERR_RPC_NOT_ENCODABLE'],
  ]);
});

test('a scope outlasts a streamed result, and a cancelled call counts as failed', async (t) => {
  const disposed = gate();
  const log = [];
  async function* list() {
    try {
      for (;;) yield 1;
    } finally {
      await new Promise(setImmediate);
      log.push('finally');
    }
  }
  const disposeScope = (scope, { ok, error }) => disposed.open([...log, ok, error.name]);
  const { peer } = await start(t, { disposeScope, handlers: { list } });
  for await (const item of peer.list()) if (item) break;
  t.deepEqual(await disposed.promise, ['finally', false, 'AbortError']);
});

test('a call that is cancelled while its scope is made does not start, and the scope is disposed of', async (t) => {
  const disposed = gate();
  const { peer } = await start(t, {
    createScope: ({ signal }) => abortOf(signal).then(() => 'scope'),
    disposeScope: (scope, { ok }) => disposed.open([scope, ok]),
    handlers: { run: () => t.fail() },
  });
  await t.throwsAsync(peer.run({}, { timeout: 1 }), { name: 'TimeoutError' });
  t.deepEqual(await disposed.promise, ['scope', false]);
});

test('close lets calls in flight finish, callbacks and all, and takes no new ones', async (t) => {
  const { promise, open } = gate();
  const run = (input, call) => promise.then(() => call.peer.ask());
  const { link, peer } = await start(t, { handlers: { run } }, { handlers: { ask: () => 'yes' } });
  const pending = peer.run();
  const closed = link.close({ grace: 60_000 });
  await t.throwsAsync(peer.run(), { code: 'ERR_CONNECTION_CLOSED' });
  open();
  t.deepEqual(await Promise.all([pending, closed, link.closed]), ['yes', undefined, undefined]);
});

test('a closing server refuses new calls, and answers those that it has', async (t) => {
  const { promise, open } = gate();
  const { server, peer } = await start(t, { handlers: { run: () => promise } });
  const pending = peer.run();
  await peer.files.write();
  const closed = server.close({ grace: 60_000 });
  await t.throwsAsync(peer.run(), { code: -32003 });
  open('done');
  t.deepEqual(await Promise.all([pending, closed]), ['done', undefined]);
});

test('a handler that closes its own link is still answered', async (t) => {
  const { link, peer } = await start(t, { handlers: { run: (input, call) => (call.link.close(), 'bye') } });
  t.deepEqual([await peer.run(), await link.closed], ['bye', undefined]);
});

test('a handler that awaits close is answered, once the other calls have been', async (t) => {
  const [asked, other] = [gate(), gate()];
  const order = [];
  const run = async (input, { link }) => {
    if (!input) return other.promise.then(() => order.push('other'));
    asked.open();
    await link.close({ grace: 120_000 });
    return order.push('closer');
  };
  const { link, peer } = await start(t, { handlers: { run } });
  const calls = [peer.run(), peer.run({}), peer.run({}).catch(({ code }) => code)];
  await asked.promise;
  t.is(await calls[2], -32003);
  other.open();
  t.deepEqual([await calls[0], await calls[1], await link.closed], [1, 2, undefined]);
});

test('a handler that starts closing the server after an await is answered, if it does not wait', async (t) => {
  const { promise, open } = gate();
  const run = async () => {
    await new Promise(setImmediate);
    open(server.close({ grace: 120_000 }));
    return 'stopping';
  };
  const { server, peer } = await start(t, { handlers: { run } });
  t.deepEqual([await peer.run(), await promise], ['stopping', undefined]);
});

test('for a handler that does not await it, close still resolves only once the link has closed', async (t) => {
  const { promise, open } = gate();
  let isDisposed = false;
  const run = async (input, { link }) => void link.close().then(() => open(isDisposed));
  const { peer } = await start(t, { handlers: { run }, disposeSession: () => (isDisposed = true) });
  await peer.run();
  t.true(await promise);
});

test("when a client's grace is over, its calls fail and their handlers are told", async (t) => {
  const { promise, open } = gate();
  const { link, peer } = await start(t, {
    halfCloseTimeout: 120_000,
    handlers: { run: (input, { signal }) => abortOf(signal).then(open) },
  });
  const cut = t.throwsAsync(peer.run(), { code: 'ERR_CONNECTION_CLOSED' });
  await Promise.all([link.close({ grace: 1 }), cut, promise]);
});

test('close destroys a link at its timeout', async (t) => {
  const { link } = await plainServer(t, api);
  await link.close({ timeout: 5 });
  t.is((await link.closed).code, 'ERR_SHUTDOWN_TIMEOUT');
});

test('a notification sent just before close still runs, though its schema is slow', async (t) => {
  const [checked, heard] = [gate(), gate()];
  const slow = contract({ server: { note: notify({ input: asyncSchema(() => checked.promise) }) } });
  const note = (input, { signal }) => heard.open(signal.aborted);
  const { link, peer } = await linkedInMemory(t, slow, { handlers: { note } });
  void peer.note([]);
  await link.close();
  checked.open();
  t.false(await heard.promise);
});

test('when the link drops, all of 100 calls reject with the code of a closed connection', async (t) => {
  const { link, peer, socket, receive } = await plainServer(t, api);
  const calls = Array.from({ length: 100 }, () =>
    t.throwsAsync(peer.run(), { code: 'ERR_CONNECTION_CLOSED' }),
  );
  await receive();
  socket.destroy();
  await Promise.all([...calls, link.closed]);
  await t.throwsAsync(peer.note(), { code: 'ERR_CONNECTION_CLOSED' });
  await t.throwsAsync(collect(peer.list()), { code: 'ERR_CONNECTION_CLOSED' });
  t.deepEqual(link.stats(), { incoming: 0, outgoing: 0 });
});

test('a handler that ignores its signal does not keep a server from closing', async (t) => {
  const { server, peer } = await start(t, { handlers: { run: () => never } });
  const cut = t.throwsAsync(peer.run(), { code: 'ERR_CONNECTION_CLOSED' });
  await peer.files.write();
  await Promise.all([server.close({ grace: 0 }), cut]);
});

test('caught calls on a dead transport leave no unhandled rejection or timer, and onError may throw', async (t) => {
  const program = async (_, entry) => {
    const { call, contract, dial, notify, serve, stream } = await import(entry);
    const api = contract({
      server: { run: call(), crash: call(), note: notify(), up: call({ input: stream() }) },
    });
    const hang = () => new Promise(() => {});
    const crash = () => Promise.reject(new Error('again'));
    console.error = (error) => console.log(error.message);
    const server = await serve(0, api, {
      handlers: { run: hang, up: hang, crash, note() {} },
      onError: crash,
    });
    const { peer } = await dial(server.address.port, api, { timeout: 3_600_000 });
    const calls = [peer.run(), peer.up([1, 2])].map((each) => each.catch(({ code }) => code));
    await peer.crash().catch(() => {});
    for (const link of server.links()) link.destroy();
    console.log(...(await Promise.all(calls)), await peer.run().catch(({ code }) => code));
    peer.note();
    await server.close();
  };
  const options = {
    argument: import.meta.resolve('sockwright/rpc'),
    flags: ['--unhandled-rejections=strict'],
  };
  const { code, output } = await runProcess(t, program, options);
  t.deepEqual([code, output.split(/\s+/)], [0, ['again', ...Array(3).fill('ERR_CONNECTION_CLOSED')]]);
});
