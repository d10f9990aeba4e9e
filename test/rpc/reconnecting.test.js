import { Readable } from 'node:stream';
import test from 'ava';
import {
  call,
  contract,
  dial,
  memoryTransports,
  notify,
  publisher,
  serve,
  stream,
  subscriber,
} from 'sockwright/rpc';
import { abortOf, dialing, plainClient, plainServer, request, result, serving } from './support/links.js';
import { gate, redialing, relayed, relaying } from './support/relay.js';

const api = contract({
  server: {
    echo: call(),
    pay: call(),
    read: call({ idempotent: true }),
    log: notify(),
    sum: call({ input: { numbers: stream() }, idempotent: true }),
    once: call({ output: stream() }),
    list: call({ output: stream(), idempotent: true }),
    watch: call({ output: stream(), resumable: true }),
    tail: call({ output: stream(), resumable: (input, last) => ({ ...input, from: last + 1 }) }),
  },
  events: { price: notify() },
});

const hang = (_input, { signal }) => abortOf(signal);

async function* twoThenHang({ from = 0 } = {}, { signal }) {
  yield* [from, from + 1];
  await abortOf(signal);
}

const handlers = (more) => ({
  handlers: {
    echo: (input) => input,
    pay: hang,
    read: hang,
    log() {},
    sum: async ({ numbers }) => (await Readable.from(numbers).toArray()).reduce((a, b) => a + b),
    ...Object.fromEntries(['once', 'list', 'watch', 'tail'].map((name) => [name, twoThenHang])),
    ...more,
  },
});

async function take(items, count) {
  const taken = [];
  while (taken.length < count) taken.push((await items.next()).value);
  return taken;
}

test('the server restarts: the same proxy works, subscriptions resume, and calls already sent are not replayed', async (t) => {
  const [started, gap, heard] = [gate(), gate(), gate()];
  const payments = [];
  const start = async (name) => {
    const events = publisher(api);
    const pay = (input, context) => (payments.push(name), started.open(), hang(input, context));
    return { events, ...(await serving(t, api, { ...handlers({ pay, echo: () => name }), use: [events] })) };
  };
  const first = await start('first');
  const relay = await relaying(t, first.port);
  const feed = subscriber(api);
  const { peer } = await redialing(t, relay.address, api, { use: [feed] });
  await feed.subscribe('price', heard.open, { onGap: gap.open });
  const payment = t.throwsAsync(peer.pay(), { code: 'ERR_DISCONNECTED' });
  await started;
  relay.fail();
  await Promise.all([payment, first.server.close({ grace: 0 })]);
  const waiting = peer.echo();
  const second = await start('second');
  relay.target = second.port;
  t.is(await waiting, 'second');
  await gap;
  second.events.emit('price', [7]);
  t.deepEqual([await heard, payments], [[7], ['first']]);
});

test('an idempotent call is sent again as it was made, with the rest of its timeout, and middleware runs once', async (t) => {
  const seen = [];
  let passes = 0;
  const read = (input, { meta, deadline }) => {
    seen.push({ input, meta, timeLeft: deadline - Date.now() });
    if (seen.length === 3) return 'found';
    relay.cut();
  };
  const middleware = { outgoing: [(_call, next) => (passes++, next())] };
  const reconnect = { minDelay: 100, maxDelay: 100, jitter: 0 };
  const { peer, relay } = await relayed(t, api, handlers({ read }), {
    middleware,
    reconnect,
    codec: 'msgpack',
  });
  const input = { key: 1n };
  const answer = peer.read(input, { meta: { user: 'ann' }, timeout: 50_000 });
  input.key = 2n;
  t.deepEqual([await answer, passes], ['found', 1]);
  t.like(seen, Array(3).fill({ input: { key: 1n }, meta: { user: 'ann' } }));
  t.true(seen[2].timeLeft < 49_900, 'Two waits of 100 ms have been taken off.');
});

test('a call that breaks every link is retried only maxRetries times', async (t) => {
  let runs = 0;
  const read = () => (runs++, relay.cut());
  const { peer, relay } = await relayed(t, api, handlers({ read }), { reconnect: { maxRetries: 2 } });
  await t.throwsAsync(peer.read(), { code: 'ERR_DISCONNECTED', message: /read.*may have run/ });
  t.is(runs, 3);
});

test('what is made while the link is down waits, and goes in order, as it was when it was made', async (t) => {
  const seen = [];
  const record = ([n]) => void seen.push(n);
  const { link, peer, outage } = await relayed(t, api, handlers({ echo: record, log: record }));
  const mend = await outage();
  const input = [0];
  const all = [peer.echo, peer.log, peer.echo].map((method) => (input[0]++, method(input)));
  all.push(...link.batch((batch) => [batch.log([4]), batch.echo([5])]));
  const [sum, items] = [peer.sum({ numbers: [1, 2, 3] }), take(peer.once(), 2)];
  t.like(link.stats(), { outgoing: 0, waiting: 7 });
  t.throws(() => peer.log('text'), { code: 'ERR_RPC_INVALID_CALL' });
  await t.throwsAsync(peer.echo([new Map()]), { code: 'ERR_RPC_NOT_ENCODABLE' });
  mend();
  await Promise.all(all);
  t.deepEqual([seen, await sum, await items, link.stats().waiting], [[1, 2, 3, 4, 5], 6, [0, 1], 0]);
});

test('a wait ends with its timeout, its signal or waitTimeout, and the call is never sent', async (t) => {
  let runs = 0;
  const options = { reconnect: { waitTimeout: 20 } };
  const { link, peer, outage, next } = await relayed(t, api, handlers({ echo: () => ++runs }), options);
  const mend = await outage();
  const [controller, numbers, items] = [new AbortController(), Readable.from([1]), peer.watch()];
  const first = items.next();
  const failures = [
    t.throwsAsync(peer.echo([], { timeout: 30 }), { code: 'ERR_RPC_TIMEOUT', message: /30 ms/ }),
    t.throwsAsync(peer.echo([], { signal: controller.signal }), { code: 'ABORT_ERR' }),
    t.throwsAsync(peer.sum({ numbers }), { code: 'ERR_RPC_UNAVAILABLE', message: /waitTimeout/ }),
  ];
  controller.abort();
  await Promise.all(failures);
  t.is(link.stats().waiting, 1, 'A resumable stream waits on.');
  await items.return();
  t.deepEqual([(await first).done, numbers.destroyed, link.stats().waiting], [true, true, 0]);
  mend();
  await next('onOpen');
  t.is(await peer.echo(), 1);
});

test('a full queue refuses calls, and tells onError of each notification that it drops', async (t) => {
  const reconnect = { maxWaiting: 1, maxQueuedBytes: 1000 };
  const { peer, outage, errors } = await relayed(t, api, handlers(), { reconnect });
  const mend = await outage();
  const kept = peer.echo([1]);
  await t.throwsAsync(peer.echo([2]), { code: 'ERR_RPC_UNAVAILABLE', message: /maxWaiting/ });
  void peer.log(['x'.repeat(1000)]);
  await t.throwsAsync(peer.log([]), { code: 'ERR_RPC_UNAVAILABLE', message: /maxQueuedBytes/ });
  mend();
  t.deepEqual([await kept, errors.map(({ code }) => code)], [[1], ['ERR_RPC_UNAVAILABLE']]);
});

test('a resumable stream starts again, from its last item if it says how, and any other fails', async (t) => {
  const { peer, relay, link } = await relayed(t, api, handlers());
  const [tail, ...others] = [peer.tail({ from: 10 }), peer.watch(), peer.once(), peer.list()];
  const [watch, once, list] = others;
  for (const items of others) t.deepEqual(await take(items, 2), [0, 1]);
  t.deepEqual(await take(tail, 1), [10]);
  for (const expected of [
    [11, 12],
    [13, 14],
    [15, 16],
    [17, 18],
    [19, 20],
  ]) {
    await peer.echo();
    relay.cut();
    t.deepEqual(await take(tail, 2), expected);
  }
  t.deepEqual(await take(watch, 2), [0, 1]);
  for (const items of [once, list]) await t.throwsAsync(items.next(), { code: 'ERR_DISCONNECTED' });
  const pending = watch.next();
  await Promise.all([tail.return(), watch.return()]);
  t.deepEqual([(await pending).done, link.stats().outgoing], [true, 0]);
});

test('an idempotent stream is retried until its first item, and a call with a streamed input never is', async (t) => {
  const runs = { list: 0, sum: 0 };
  const list = () => (++runs.list === 1 ? relay.cut() : 0, ['item']);
  const sum = () => (runs.sum++, relay.cut());
  const { peer, relay } = await relayed(t, api, handlers({ list, sum }));
  t.deepEqual(await Readable.from(peer.list()).toArray(), ['item']);
  await t.throwsAsync(peer.sum({ numbers: [1] }), { code: 'ERR_DISCONNECTED' });
  t.deepEqual(runs, { list: 2, sum: 1 });
});

test('the callbacks tell of each change, and each link has a session of its own', async (t) => {
  const log = [];
  let sessions = 0;
  const { link, peer, relay, errors } = await relayed(t, api, handlers(), {
    createSession: () => ++sessions,
    onOpen: ({ session }) => log.push(`open ${session}`),
    onDisconnect() {
      log.push('disconnect');
      throw new Error('A bug');
    },
    onRetry: ({ attempt, address }) => log.push(`retry ${attempt} ${address === relay.address}`),
    onServerChange: ({ state }) => log.push(`(${state})`),
  });
  relay.cut();
  await t.throwsAsync(peer.echo(), { code: 'ERR_DISCONNECTED' });
  await peer.echo();
  await link.close();
  t.is(log.join(), '(connecting),(open),open 1,(down),disconnect,retry 1 true,(connecting),(open),open 2');
  t.deepEqual([await link.closed, errors.map(({ message }) => message)], [undefined, ['A bug']]);
  await t.throwsAsync(peer.echo(), { code: 'ERR_CONNECTION_CLOSED' });
});

test('after maxAttempts the link closes for good, and what waited is told', async (t) => {
  const { link, peer, outage, errors } = await relayed(t, api, handlers(), { reconnect: { maxAttempts: 2 } });
  await outage();
  void peer.log([]);
  const { cause } = await t.throwsAsync(peer.echo(), { code: 'ERR_CONNECTION_CLOSED' });
  t.like(cause, { code: 'ERR_RECONNECT_FAILED' });
  t.deepEqual([await link.closed, errors.map(({ code }) => code)], [cause, ['ERR_MESSAGES_DROPPED']]);
});

test('maxAttempts may be Infinity, as for a socket', async (t) => {
  const { peer } = await relayed(t, api, handlers(), { reconnect: { maxAttempts: Infinity } });
  t.deepEqual(await peer.echo([1]), [1]);
});

test('close gives waiting calls its grace to find a server, and destroy gives them none', async (t) => {
  const patient = await relayed(t, api, handlers());
  const mend = await patient.outage();
  const [answer, closed] = [patient.peer.echo([1]), patient.link.close()];
  mend();
  t.deepEqual(await Promise.all([answer, closed]), [[1], undefined]);

  for (const end of [(link) => link.close({ grace: 5 }), (link) => link.destroy()]) {
    const { link, peer, outage } = await relayed(t, api, handlers());
    await outage();
    await Promise.all([
      t.throwsAsync(peer.read(), { code: 'ERR_CONNECTION_CLOSED' }),
      end(link),
      link.closed,
    ]);
  }
});

test('the first attempt is tried again only with retryFirst, until the signal', async (t) => {
  const { port } = await serving(t, api, handlers());
  const relay = await relaying(t, undefined);
  await t.throwsAsync(dial(relay.address, api, { reconnect: true }));
  const reconnect = { retryFirst: true };
  const controller = new AbortController();
  const options = { reconnect, signal: controller.signal, onRetry: () => controller.abort() };
  await t.throwsAsync(dial(relay.address, api, options), { name: 'AbortError' });
  const onRetry = ({ attempt }) => attempt === 2 && (relay.target = port);
  const { peer } = await redialing(t, relay.address, api, { reconnect, onRetry });
  t.deepEqual(await peer.echo([1]), [1]);
});

test.serial(
  'a heartbeat finds a link that has gone silent, and an idempotent call on it goes again',
  async (t) => {
    let runs = 0;
    const read = () => (++runs === 1 && relay.freeze(), runs);
    const heartbeat = { interval: 10, timeout: 250 };
    const { peer, relay, next } = await relayed(t, api, handlers({ read }), { heartbeat });
    const [[, error], answer] = await Promise.all([next('onDisconnect'), peer.read()]);
    t.deepEqual([error.code, answer], ['ERR_HEARTBEAT_TIMEOUT', 2]);
  },
);

test.serial(
  'any answer to a ping keeps a link open, and none closes it, on a client and on a server',
  async (t) => {
    const heartbeat = { interval: 5, timeout: 250 };
    const client = await plainServer(t, api, { heartbeat });
    const server = await plainClient(t, api, { ...handlers(), heartbeat });
    const answerThrice = async ({ receive, send }) => {
      for (let count = 0; count < 3; count++) {
        const { id, method } = await receive();
        t.is(method, 'rpc.ping');
        send({ jsonrpc: '2.0', id, error: { code: -32601, message: 'Method not found' } });
      }
    };
    await Promise.all([client, server].map(answerThrice));
    const links = [client.link, ...server.server.links()];
    t.like(
      await Promise.all(links.map(({ closed }) => closed)),
      Array(2).fill({ code: 'ERR_HEARTBEAT_TIMEOUT' }),
    );
  },
);

test('a ping is answered by a server that is full, or whose session is not ready', async (t) => {
  const [session, options] = [gate(), { ...handlers(), maxCalls: 1 }];
  const { ask } = await plainClient(t, api, { ...options, createSession: () => session });
  t.deepEqual(await ask(request(1, 'pay'), request(2, 'rpc.ping')), result(2, null));
  session.open();
});

test('mistakes in the options are refused before anything is retried', async (t) => {
  const { port } = await serving(t, api, handlers());
  const retryFirst = { reconnect: { retryFirst: true } };
  for (const [place, options, message] of [
    [port, { reconnect: { minDelay: -1 } }, /minDelay must be/],
    [port, { heartbeat: { interval: 5, timeout: 5 } }, /longer than its interval/],
    [port, { onOpen() {} }, /onOpen needs reconnect/],
    [port, { ...retryFirst, recconect: true }, /no option 'recconect'/],
    [port, { ...retryFirst, middleware: { outgoing: { nothing: [] } } }, /nothing/],
    [memoryTransports()[0], { reconnect: true }, /transport cannot be opened again/],
    [[], {}, /one address or more/],
    [[port, {}], {}, /must be an address/],
    [[port, 'ws://'], { ...retryFirst, pool: { warmUp: 30_000 } }, /not a URL/],
    [[port], { reconnect: false }, /always reconnects/],
  ])
    await t.throwsAsync(dial(place, api, options), { instanceOf: TypeError, message });
  const unary = contract({ server: { get: call({ resumable: true }) } });
  await t.throwsAsync(dial([port], unary), { message: /get is resumable, which needs a streamed result/ });
  t.throws(() => call({ resumable: 'yes' }), { message: /resumable must be/ });
  t.deepEqual((await dialing(t, port, api, { reconnect: false })).stats(), { incoming: 0, outgoing: 0 });
});

test('a resumable stream whose item is too large for any link ends, and leaves the link to other calls', async (t) => {
  for (const scheme of ['', 'ws://']) {
    let runs = 0;
    const watch = () => (runs++, ['small', 'x'.repeat(2000)]);
    const server = await serve(`${scheme}127.0.0.1:0`, api, handlers({ watch }));
    t.teardown(() => server.close({ grace: 0 }));
    const options = { maxMessageSize: 1024, reconnect: { maxRetries: 2 } };
    const { peer } = await redialing(t, `${scheme}127.0.0.1:${server.address.port}`, api, options);
    const { cause } = await t.throwsAsync(take(peer.watch(), 10), { code: 'ERR_DISCONNECTED' });
    t.regex(cause.code, /TOO_LARGE/);
    t.deepEqual([runs, await peer.echo([1])], [3, [1]]);
  }
});

test('no more may wait than the next link can buffer', async (t) => {
  const options = { maxBufferedBytes: 256 * 1024 };
  let heard = 0;
  const { peer, outage } = await relayed(t, api, handlers({ log: () => void heard++ }), options);
  const mend = await outage();
  const sent = Promise.allSettled(Array.from({ length: 100 }, () => peer.log(['x'.repeat(100_000)])));
  mend();
  const refusals = (await sent).flatMap(({ reason }) => reason?.code ?? []);
  await peer.echo();
  t.deepEqual([heard, refusals], [2, Array(98).fill('ERR_RPC_UNAVAILABLE')]);
});

test('a call that is cancelled while those before it are being sent does not hold up close', async (t) => {
  const { link, peer, outage, next } = await relayed(t, api, handlers());
  const [mend, controller] = [await outage(), new AbortController()];
  const numbers = { [Symbol.iterator]: () => (controller.abort(), [1].values()) };
  const sum = peer.sum({ numbers });
  const cancelled = t.throwsAsync(peer.echo([], { signal: controller.signal }), { code: 'ABORT_ERR' });
  mend();
  await Promise.all([next('onOpen'), sum, cancelled]);
  await link.close({ grace: 50_000 });
  t.is(await link.closed, undefined);
});

test('close ends as soon as the last stream that was waiting gives up', async (t) => {
  const reconnect = { minDelay: 600_000, maxDelay: 600_000 };
  const { link, peer, outage } = await relayed(t, api, handlers(), { reconnect });
  await outage();
  const first = peer.watch([], { timeout: 100 }).next();
  await Promise.all([t.throwsAsync(first, { code: 'ERR_RPC_TIMEOUT' }), link.close({ grace: 600_000 })]);
});

test('a resumable stream whose input is too large for a WebSocket server ends', async (t) => {
  const server = await serve('ws://127.0.0.1:0', api, { ...handlers(), maxMessageSize: 1024, onError() {} });
  t.teardown(() => server.close({ grace: 0 }));
  const { peer } = await redialing(t, `ws://127.0.0.1:${server.address.port}`, api);
  const { cause } = await t.throwsAsync(peer.watch(['x'.repeat(2000)]).next(), { code: 'ERR_DISCONNECTED' });
  t.regex(cause.message, /1009/);
});
