import { cpSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { inspect } from 'node:util';
import test from 'ava';
import { redisBroker } from 'sockwright/rpc/redis';
import { freePort, temporaryFile } from '../interop/support/programs.js';
import { ca, issue } from '../support/certificates.js';
import { Child } from '../support/child.js';
import { blockFor } from '../support/waiting.js';
import { HOST, Redis } from './support/redis.js';
import { until } from './support/until.js';

const GAP = Symbol('gap');
const PASSWORD = 'open/sesame@1';
const withPassword = (url, password = PASSWORD) => url.replace('//', `//:${encodeURIComponent(password)}@`);
const whole = (value) => inspect(value, { depth: Infinity, showHidden: true });
const codesOf = (errors) => errors.map(({ code }) => code);

/** `heard` has its messages and gaps, in order. */
async function listening(t, url, options) {
  const broker = await redisBroker(url, options);
  t.teardown(() => broker.close());
  const [heard, errors] = [[], []];
  const unsubscribe = broker.subscribe({
    onMessage: (message) => heard.push(message),
    onGap: () => heard.push(GAP),
    onError: (error) => errors.push(error),
  });
  return { broker, heard, errors, unsubscribe };
}

function runModule(t, source, cwd) {
  return new Child(t, process.execPath, ['--input-type=module', '-e', source], { cwd });
}

test.serial('messages reach the brokers of their channel in order, and no others', async (t) => {
  const { url } = await Redis.start(t);
  const [sender, near, left] = [
    await listening(t, url),
    await listening(t, `${url}/3`),
    await listening(t, url),
  ];
  const apart = await listening(t, new URL(url), { channel: 'another' });
  left.unsubscribe();
  const messages = Array.from({ length: 2000 }, (_, n) => `${n} é 😀\r\n`);
  for (const message of messages) sender.broker.publish(message);
  await until(() => near.heard.length === messages.length);
  t.deepEqual(near.heard, messages);
  apart.broker.publish('own');
  await until(() => apart.heard.length > 0);
  t.deepEqual([apart.heard, left.heard], [['own'], []]);
});

test.serial(
  'each restart of Redis is reported, drops what is published meanwhile, and ends in one gap',
  async (t) => {
    const redis = await Redis.start(t);
    const { broker, heard, errors } = await listening(t, redis.url);
    for (let round = 0; round < 2; round++) {
      await redis.kill();
      await until(() => errors.some(({ cause }) => cause?.code === 'ECONNREFUSED'));
      t.false(broker.isConnected);
      broker.publish('while down');
      await redis.start();
      await until(() => broker.isConnected);
      broker.publish('after');
      await until(() => heard.includes('after'));
      t.deepEqual(heard.splice(0), [GAP, 'after']);
      t.is(new Set(errors.map(({ message }) => message)).size, errors.length);
      t.deepEqual(new Set(codesOf(errors.splice(0))), new Set(['ERR_REDIS_UNAVAILABLE']));
    }
  },
);

for (const type of ['pubsub', 'normal']) {
  test.serial(
    `when Redis drops its ${type} clients amid traffic, nothing is lost without a gap`,
    async (t) => {
      const redis = await Redis.start(t);
      const { broker, heard } = await listening(t, redis.url);
      let next = 0;
      const traffic = setInterval(() => broker.publish(String(next++)), 1);
      t.teardown(() => clearInterval(traffic));
      await until(() => heard.length > 0);
      await redis.command('client', 'kill', 'type', type);
      await until(() => heard.includes(GAP) && heard.at(-1) !== GAP);
      const jumps = heard.filter(
        (n, at) => at > 0 && n !== GAP && heard[at - 1] !== GAP && n - heard[at - 1] !== 1,
      );
      t.deepEqual(jumps, []);
    },
  );
}

test.serial('a Redis that stops answering is found with nothing being published, and rejoined', async (t) => {
  const redis = await Redis.start(t);
  const { broker, heard, errors } = await listening(t, redis.url, { timeout: 400 });
  redis.freeze();
  await until(() => !broker.isConnected);
  t.deepEqual(codesOf(errors), ['ERR_REDIS_TIMEOUT']);
  redis.thaw();
  await until(() => broker.isConnected);
  t.deepEqual(heard, [GAP]);
});

test.serial(
  'neither idleness, a pause of this process nor a refused PING passes for a dead Redis',
  async (t) => {
    const redis = await Redis.start(t);
    const { heard, errors } = await listening(t, redis.url, { timeout: 400 });
    blockFor(600);
    await redis.command('acl', 'setuser', 'default', '-ping');
    await until(async () =>
      /cmdstat_ping.*rejected_calls=[1-9]\d/.test(await redis.command('info', 'commandstats')),
    );
    t.deepEqual([heard, errors], [[], []]);
  },
);

test.serial(
  'a slow Redis is sent no more than maxBufferedBytes, and the dropping is reported once',
  async (t) => {
    const redis = await Redis.start(t);
    const { broker, heard, errors } = await listening(t, redis.url, { maxBufferedBytes: 100_000 });
    redis.freeze();
    for (let n = 0; n < 1000; n++) broker.publish('x'.repeat(10_000));
    t.deepEqual(codesOf(errors), ['ERR_REDIS_OVERFLOW']);
    redis.thaw();
    await until(() => heard.length === 10);
    await redis.command('ping');
    broker.publish('after');
    await until(() => heard.includes('after'));
    t.is(heard.length, 11);
  },
);

test.serial('a refusal to publish is reported once, and messages still come in', async (t) => {
  const redis = await Redis.start(t, ['--user', 'reader', 'on', '>secret', '&*', '+subscribe', '+ping']);
  const { broker, heard, errors } = await listening(t, redis.url.replace('//', '//reader:secret@'));
  for (let n = 0; n < 3; n++) broker.publish('refused');
  await redis.command('publish', 'sockwright', 'incoming');
  await until(() => heard.length > 0);
  await broker.close();
  t.deepEqual([heard, codesOf(errors)], [['incoming'], ['ERR_REDIS_REFUSED']]);
  t.regex(errors[0].message, /NOPERM/);
});

test.serial('the first attempt rejects if Redis is absent, silent, or refuses the channel', async (t) => {
  const absent = await t.throwsAsync(redisBroker(`redis://127.0.0.1:${await freePort()}`));
  t.like(absent, { code: 'ERR_REDIS_UNAVAILABLE', cause: { code: 'ECONNREFUSED' } });
  const redis = await Redis.start(t);
  await redis.command('acl', 'setuser', 'default', 'resetchannels');
  await t.throwsAsync(redisBroker(redis.url), { code: 'ERR_REDIS_UNAVAILABLE', message: /NOPERM/ });
  redis.freeze();
  await t.throwsAsync(redisBroker(redis.url, { timeout: 50 }), { code: 'ERR_REDIS_TIMEOUT' });
});

test.serial('a password is used, and shows in no error, not even where Redis repeats it', async (t) => {
  const redis = await Redis.start(t, ['--requirepass', PASSWORD]);
  const url = withPassword(redis.url);
  const { broker, errors } = await listening(t, url);
  await t.throwsAsync(redisBroker(redis.url), { message: /NOAUTH/ });
  for (const [settings, reason] of [
    [['--requirepass', 'changed'], 'WRONGPASS'],
    [['--rename-command', 'AUTH', ''], 'unknown command'],
  ]) {
    await redis.kill();
    await redis.start(settings);
    await until(() => errors.some(({ message }) => message.includes(reason)));
  }
  for (const bad of [`redis://:${PASSWORD}@127.0.0.1`, url.replace('redis', 'http'), url.replace('%2F', '%')])
    errors.push(await t.throwsAsync(redisBroker(bad), { code: 'ERR_INVALID_OPTION' }));
  errors.push(await t.throwsAsync(redisBroker({ url }), { code: 'ERR_INVALID_OPTION' }));
  t.notRegex(whole([broker, errors]), /sesame/);
});

test.serial("rediss:// verifies the server's certificate", async (t) => {
  const identity = issue({ names: [HOST] });
  const files = ['cert', 'key'].flatMap((part) => [
    `--tls-${part}-file`,
    temporaryFile(t, part, identity[part]),
  ]);
  const redis = await Redis.start(t, (port) => [
    '--port',
    0,
    '--tls-port',
    port,
    '--tls-auth-clients',
    'no',
    ...files,
  ]);
  const url = redis.url.replace('redis', 'rediss');
  await t.throwsAsync(redisBroker(url), { code: 'ERR_REDIS_UNAVAILABLE', message: /UNABLE_TO_VERIFY/ });
  const { broker, heard } = await listening(t, url, { tls: { ca } });
  broker.publish('private');
  await until(() => heard.length > 0);
  t.deepEqual(heard, ['private']);
});

test.serial('bad options are refused by name', async (t) => {
  const url = `redis://127.0.0.1:${await freePort()}`;
  for (const options of [
    { channel: '' },
    { timeout: 0 },
    { maxBufferedBytes: '1' },
    { tls: { ca } },
    { chanel: 'a' },
  ])
    await t.throwsAsync(redisBroker(url, options), {
      code: 'ERR_INVALID_OPTION',
      message: new RegExp(Object.keys(options)[0]),
    });
});

test.serial('close sends what was published before it, and lets the process exit', async (t) => {
  const redis = await Redis.start(t);
  const { heard } = await listening(t, redis.url);
  const child = runModule(
    t,
    `import { redisBroker } from 'sockwright/rpc/redis';
     const broker = await redisBroker('${redis.url}');
     for (let n = 0; n < 1000; n++) broker.publish('before');
     const closed = broker.close();
     broker.publish('after');
     await closed;`,
  );
  t.deepEqual([await child.exited, child.stderr], [0, '']);
  await redis.command('publish', 'sockwright', 'end');
  await until(() => heard.includes('end'));
  t.deepEqual(heard, [...Array(1000).fill('before'), 'end']);
});

test.serial('close gives up on a frozen Redis and says so, and no connection is left', async (t) => {
  const redis = await Redis.start(t);
  const { broker, errors } = await listening(t, redis.url, { timeout: 400 });
  const retrying = await listening(t, redis.url, { timeout: 400 });
  redis.freeze();
  broker.publish('stuck');
  await broker.close();
  t.deepEqual(codesOf(errors), ['ERR_REDIS_TIMEOUT']);
  await until(() => !retrying.broker.isConnected);
  await retrying.broker.close();
  redis.thaw();
  await until(async () => /connected_clients:1\s/.test(await redis.command('info', 'clients')));
  t.deepEqual(retrying.heard, []);
});

test.serial('without the redis package the module loads, and redisBroker says what to install', async (t) => {
  const manifest = readFileSync(new URL('../../package.json', import.meta.url), 'utf8');
  const folder = dirname(temporaryFile(t, 'package.json', manifest));
  cpSync(new URL('../../dist', import.meta.url), join(folder, 'dist'), { recursive: true });
  const child = runModule(
    t,
    `import { redisBroker } from './dist/src/rpc/redis/index.js';
     await redisBroker('redis://127.0.0.1:${await freePort()}').catch((error) => console.log(error.code, error.message));`,
    folder,
  );
  t.is(await child.exited, 0);
  t.regex(child.stdout, /^ERR_REDIS_CLIENT_MISSING .*npm install redis/);
});
