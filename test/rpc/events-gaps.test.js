import test from 'ava';
import fc from 'fast-check';
import {
  contract,
  memoryTransports,
  notify,
  portTransport,
  publisher,
  serve,
  subscriber,
} from 'sockwright/rpc';
import { api, listening, Log, publishing } from './support/events.js';
import {
  asyncSchema,
  dialing,
  notification,
  plainClient,
  plainServer,
  request,
  result,
  serving,
} from './support/links.js';

const handlers = { ping: () => 'pong' };

test('a subscriber that stops reading costs a bounded amount, and is told once it has caught up', async (t) => {
  const events = publisher(api, { highWaterMark: 128 * 1024 });
  let far;
  const spy = { setup: () => ({ onOpen: (link) => (far ??= link) }) };
  const { socket, ask, receive } = await plainClient(t, api, { handlers, use: [events, spy] });
  await ask(request(1, 'rpc.subscribe', ['tick', 'tock']));
  socket.pause();
  const padding = 'x'.repeat(32 * 1024);
  let sent = 0;
  while (events.emit('tick', [sent, padding]) === 1) sent++;
  for (let more = 0; more < 10_000; more++) events.emit('tick', [-1, padding]);
  t.true(far.bufferedBytes < (128 + 33) * 1024);
  socket.resume();
  for (let n = 0; n < sent; n++) t.is((await receive()).params[0], n);
  t.deepEqual(await receive(), notification('rpc.gap', ['tick']));
  events.emit('tick', ['again']);
  t.deepEqual(await receive(), notification('tick', ['again']));
});

test('a transport that cannot count its unsent bytes is bounded too', async (t) => {
  const [near, far] = memoryTransports();
  const blind = {
    start: (receiver) => far.start(receiver),
    send: (message) => far.send(message),
    close: () => far.close(),
  };
  const events = publisher(api);
  await serve(blind, api, { handlers, use: [events] });
  const feed = subscriber(api);
  await dialing(t, near, api, { use: [feed] });
  const log = await listening(feed, 'tick');
  for (let round = 0; round < 2; round++) {
    let sent = 0;
    for (let n = 0; n < 100; n++) sent += events.emit('tick', ['x'.repeat(100_000)]);
    t.is(sent, 11);
    t.is((await log.take(sent + 1)).at(-1), 'gap');
  }
});

test('a subscriber that is behind on a MessagePort misses events, and is told once it has caught up', async (t) => {
  const [near, far] = Object.values(new MessageChannel()).map(portTransport);
  const events = publisher(api);
  await serve(far, api, { handlers, use: [events] });
  const feed = subscriber(api);
  const { peer } = await dialing(t, near, api, { use: [feed] });
  const log = await listening(feed, 'tick');
  for (let round = 0; round < 2; round++) {
    let sent = 0;
    for (let n = 0; n < 100; n++) sent += events.emit('tick', ['x'.repeat(100_000)]);
    t.is(sent, 11);
    t.is((await log.take(sent + 1)).at(-1), 'gap');
    await peer.ping();
  }
});

test('subscriptions made before there is a link are in place when dial resolves, with no gap', async (t) => {
  const { events, port } = await publishing(t);
  const feed = subscriber(api);
  const log = await listening(feed, 'tick');
  await dialing(t, port, api, { use: [feed] });
  t.is(events.emit('tick', [1]), 1);
  t.deepEqual(await log.take(1), [[1]]);
});

test('subscriptions move to the next link, and the gap comes before an event that is right behind the answer', async (t) => {
  const { connect } = await publishing(t);
  const { feed, link, log } = await connect(['tick']);
  const next = await plainServer(t, api, { use: [feed] });
  link.destroy();
  const { id, params } = await next.receive();
  t.deepEqual([params, log.entries], [['tick'], []]);
  next.send(result(id, null), notification('tick', [1]), notification('tick', [2]));
  t.deepEqual(await log.take(3), ['gap', [1], [2]]);
});

test('of several links one carries the events, and a closing one hands over at once', async (t) => {
  const { events, connect } = await publishing(t);
  const first = await connect(['tick']);
  const second = await connect([], { feed: first.feed });
  t.is(events.emit('tick', [1]), 1);
  t.deepEqual(await first.heard(), [[1]]);
  void first.link.close();
  events.emit('tick', ['on the old link']);
  t.deepEqual(await first.log.take(1), ['gap']);
  events.emit('tick', [2]);
  await second.link.peer.ping();
  t.deepEqual(first.log.entries, [[2]]);
});

test('through a rolling restart of a pool, no event comes twice, and none is missed without a gap', async (t) => {
  const events = publisher(api);
  const start = () => serving(t, api, { handlers, use: [events] });
  const servers = [await start(), await start(), await start()];
  const feed = subscriber(api);
  const log = await listening(feed, 'tick');
  await dialing(
    t,
    servers.map(({ port }) => port),
    api,
    { use: [feed] },
  );
  let count = 0;
  const ticking = setInterval(() => events.emit('tick', [count++]), 1);
  t.teardown(() => clearInterval(ticking));
  let [last, gaps] = [-1, 0];
  const follow = async (until) => {
    for (let isAfterGap = false; last < until;) {
      const [entry] = await log.take(1);
      if (entry === 'gap') gaps++;
      else {
        t.true(isAfterGap ? entry[0] > last : entry[0] === last + 1);
        [last] = entry;
      }
      isAfterGap = entry === 'gap';
    }
  };
  await follow(2);
  for (const { server, port } of servers) {
    await server.close();
    const again = await serve(`127.0.0.1:${port}`, api, { handlers, use: [events] });
    t.teardown(() => again.close({ grace: 0 }));
    await follow(count + 2);
  }
  t.true(gaps >= 1);
});

test('between links, subscribe waits for the next, within its timeout', async (t) => {
  const { events, connect } = await publishing(t);
  const hasty = await connect([], { feed: subscriber(api, { timeout: 1 }) });
  hasty.link.destroy();
  await t.throwsAsync(listening(hasty.feed, 'tick'), { code: 'ERR_RPC_TIMEOUT' });

  const { feed, link } = await connect();
  const subscribing = listening(feed, 'tick');
  link.destroy();
  await connect([], { feed });
  const log = await subscribing;
  events.emit('tick', [1]);
  t.deepEqual(await log.take(1), [[1]]);
});

test('an event that the next server lacks is an error, and costs no other', async (t) => {
  const { feed, link, log } = await (await publishing(t)).connect(['tock', 'tick']);
  link.destroy();
  const older = contract({ events: { tick: notify() } });
  const events = publisher(older);
  await dialing(t, (await serving(t, older, { handlers: {}, use: [events] })).port, api, { use: [feed] });
  events.emit('tick', [1]);
  t.deepEqual((await log.take(3)).map(String).sort(), ['-32030', '1', 'gap']);
});

test('a new listener hears nothing of a subscription that is being ended', async (t) => {
  const feed = subscriber(api);
  const { send, receive } = await plainServer(t, api, { use: [feed] });
  const subscribing = listening(feed, 'tick');
  send(result((await receive()).id, null));
  void (await subscribing).subscription.unsubscribe();
  const ending = await receive();
  const log = new Log();
  void feed.subscribe('tick', log.listener, log.options);
  // The second is emitted between the two subscriptions.
  send(notification('tick', [1]), result(ending.id, null));
  send(result((await receive()).id, null), notification('tick', [3]));
  t.deepEqual(await log.take(1), [[3]]);
});

test('a listener that has heard an event is told of a gap, even if the answer never came', async (t) => {
  const feed = subscriber(api);
  const { link, send, receive } = await plainServer(t, api, { use: [feed] });
  const log = new Log();
  const subscribing = feed.subscribe('tick', log.listener, log.options);
  await receive();
  send(notification('tick', [1]));
  await log.take(1);
  link.destroy();
  const { events, connect } = await publishing(t);
  await connect([], { feed });
  await subscribing;
  events.emit('tick', [3]);
  t.deepEqual(await log.take(1), ['gap']);
});

test('a new listener does not hear what was waiting for an async schema from before a gap', async (t) => {
  let release;
  const released = new Promise((resolve) => (release = resolve));
  const slow = contract({ ...api, events: { tick: notify({ input: asyncSchema(() => released) }) } });
  const { events, connect } = await publishing(t, {}, { api: slow });
  const { feed, log, heard } = await connect(['tick'], { feed: subscriber(slow, { maxWaiting: 1 }) });
  for (const n of [1, 2, 3]) events.emit('tick', [n]);
  await heard();
  const late = await listening(feed, 'tick');
  release();
  t.deepEqual(await log.take(3), [[1], [2], 'gap']);
  events.emit('tick', [4]);
  t.deepEqual(await late.take(1), [[4]]);
});

test('an event that is too deep for the client closes its link, so that the loss is not silent', async (t) => {
  const { events, connect } = await publishing(t);
  const { link, log } = await connect(['tick'], { maxDepth: 4, onError() {} });
  events.emit('tick', [[[[[1]]]]]);
  events.emit('tick', [2]);
  t.is((await Promise.race([link.closed, log.take(1)])).code, 'ERR_RPC_MESSAGE_TOO_DEEP');
});

/** Brokers that are joined to each other. What is published while `isDown` is lost. */
function bus() {
  const receivers = new Set();
  const self = {
    receivers,
    isDown: false,
    publish(message) {
      if (!self.isDown) for (const receiver of receivers) queueMicrotask(() => receiver.onMessage(message));
    },
    subscribe: (receiver) => (receivers.add(receiver), () => receivers.delete(receiver)),
  };
  return self;
}

async function twoServers(t, options) {
  const broker = bus();
  const [here, there] = [await publishing(t, { broker }), await publishing(t, { broker, ...options })];
  return { broker, here, there, near: await here.connect(['tick']), far: await there.connect(['tick']) };
}

test('an event crosses a broker once, to everyone or to a group, and passes the filter of the far side', async (t) => {
  const { here, there, near, far } = await twoServers(t, { filter: { tick: ([n]) => n !== 2 } });
  there.events.join(far.far, 'red');
  for (const n of [1, 2]) t.is(here.events.emit('tick', [n]), 1);
  t.is(here.events.to('red').emit('tick', [3]), 0);
  here.events.to('blue', near.far).emit('tick', [4]);
  here.events.to(near.far).emit('tick', [5]);
  t.deepEqual(await near.heard(), [[1], [2], [4], [5]]);
  t.deepEqual(await far.heard(), [[1], [3]]);
});

test('a value is the same whether or not it has crossed a broker', async (t) => {
  let filtered;
  const { here, near, far } = await twoServers(t, {
    filter: { tick: (value) => Boolean((filtered = value)) },
  });
  const lookalikes = fc.dictionary(
    fc.constantFrom('$bytes', '$$date', '$bigint'),
    fc.constantFrom('AQI=', '12'),
  );
  const any = fc.anything({ withBigInt: true, withDate: true, maxDepth: 3 });
  const values = fc.sample(fc.tuple(any, lookalikes, fc.uint8Array(), fc.string({ unit: 'binary' })), {
    seed: 1,
    numRuns: 200,
  });
  for (const value of values) here.events.emit('tick', value);
  const heard = await near.heard();
  t.is(heard.length, 200);
  t.deepEqual(await far.heard(), heard);
  t.deepEqual(filtered, heard.at(-1));
});

test('a value that cannot cross the broker goes to nobody', async (t) => {
  const { here, near, far } = await twoServers(t);
  t.throws(() => here.events.emit('tick', [new Map()]), { code: 'ERR_RPC_NOT_ENCODABLE' });
  t.throws(() => here.events.emit('tick', ['x'.repeat(2 ** 24)]), { code: 'ERR_RPC_MESSAGE_TOO_LARGE' });
  here.events.emit('tick', [1]);
  t.deepEqual([await near.heard(), await far.heard()], [[[1]], [[1]]]);
});

test("a broker's loss is one gap, and the next event follows it", async (t) => {
  const { broker, here, far } = await twoServers(t);
  for (const receiver of broker.receivers) receiver.onGap();
  here.events.emit('tick', [3]);
  t.deepEqual(await far.heard(), ['gap', [3]]);
});

test('a loss that the broker knows nothing of is noticed, even if no event follows', async (t) => {
  const { broker, here, near, far } = await twoServers(t);
  const lose = () => {
    broker.isDown = true;
    here.events.emit('tick', ['lost']);
    broker.isDown = false;
  };
  lose();
  here.events.emit('tick', [1]);
  t.deepEqual(await far.heard(), ['gap', [1]]);
  lose();
  t.deepEqual(await far.log.take(1), ['gap']);
  t.deepEqual(await near.heard(), [['lost'], [1], ['lost']]);
});

test('a publisher that closes tells the others how many events it sent', async (t) => {
  const { broker, here, far } = await twoServers(t);
  broker.isDown = true;
  here.events.emit('tick', ['lost']);
  broker.isDown = false;
  here.events.close();
  t.deepEqual(await far.heard(), ['gap']);
});

test('what was published before a server started is no gap to it', async (t) => {
  const broker = bus();
  const { heard } = await (await publishing(t, { broker })).connect(['tick']);
  // From a sender with five events behind it, the last an hour ago. The second is a repeat.
  for (const n of [2, 3]) broker.publish(`old 5 3600000 {"event":"tick","value":[${n}]}`);
  t.deepEqual(await heard(), [[2]]);
});

test("a broker's faults go to onError, and cost this process's subscribers nothing", async (t) => {
  const broker = bus();
  const { events, errors, connect } = await publishing(t, { broker });
  const { heard } = await connect(['tick']);
  const [receiver] = broker.receivers;
  const unreadable = ['a 0 0 {', 'a 1 0 {"event":"tick","value":3}', 'a 2 0 {"event":"newer"}'];
  for (const message of ['hello', Object.create(null), ...unreadable]) receiver.onMessage(message);
  broker.publish = () => {
    throw Object.assign(new Error(), { code: 'DOWN' });
  };
  events.emit('tick', [1]);
  t.deepEqual(
    errors.map(({ code }) => code),
    ['ERR_RPC_BROKER_MESSAGE', 'DOWN'],
  );
  t.deepEqual(await heard(), ['gap', [1]]);
  events.close();
  t.is(broker.receivers.size, 0);
  t.is(events.emit('tick'), 1);
});
