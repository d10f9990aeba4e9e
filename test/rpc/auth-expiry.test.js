// These run one at a time, on a clock that moves only when it is told to.
import { mock } from 'node:test';
import test from 'ava';
import { serve } from 'sockwright/rpc';
import { gate } from '../support/waiting.js';
import { guarded, guardedOptions, NO_SESSION } from './support/guarded-service.js';
import { dialing, plainClient, request } from './support/links.js';

const LIFETIME = 4000;
const YEAR = 365 * 24 * 3_600_000;

test.beforeEach(() => mock.timers.enable({ apis: ['setTimeout', 'Date'], now: Date.now() }));
test.afterEach.always(() => mock.timers.reset());

const lasting = (lifetime) =>
  guardedOptions({
    authenticate: ({ token }) =>
      token && { session: { user: token }, expiresAt: new Date(Date.now() + lifetime) },
  });

const signIn = (id) => request(id, 'rpc.authenticate', { token: 'bob' });

for (const [name, lifetime] of Object.entries({ 'a short session': LIFETIME, 'a session of a year': YEAR }))
  test.serial(`the expiry of ${name} ends its stream, and a plain client can sign in again`, async (t) => {
    const { ask, send, receive } = await plainClient(t, guarded, lasting(lifetime));
    t.deepEqual((await ask(signIn(1))).result, { expiresIn: lifetime });
    send(request(2, 'endless'));
    t.is((await ask(request(3, 'members.call'))).result, 'bob');
    // A timer that is set in the course of a tick does not ring in it.
    for (let left = lifetime - 1; left > 0; left -= 2 ** 31 - 1)
      mock.timers.tick(Math.min(left, 2 ** 31 - 1));
    t.is((await ask(request(4, 'members.call'))).result, 'bob');
    mock.timers.tick(1);
    t.like(await receive(), { id: 2, error: { code: NO_SESSION, data: { reason: 'expired' } } });
    t.is((await ask(request(5, 'members.call'))).error.data.reason, 'expired');
    await ask(signIn(6));
    t.is((await ask(request(7, 'members.call'))).result, 'bob');
  });

test.serial('a call is refused from the moment of expiry, even if the timer is late', async (t) => {
  const { ask } = await plainClient(t, guarded, lasting(LIFETIME));
  await ask(signIn(1));
  mock.timers.reset();
  mock.timers.enable({ apis: ['Date'], now: Date.now() + 2 * LIFETIME });
  t.is((await ask(request(2, 'members.call'))).error.data.reason, 'expired');
});

test.serial('a link whose session has ended has the timeout to get another', async (t) => {
  const { ask, line } = await plainClient(t, guarded, lasting(LIFETIME));
  await ask(signIn(1));
  mock.timers.tick(LIFETIME);
  mock.timers.tick(9999);
  t.is((await ask(request(2, 'open.call'))).result, 'nobody');
  mock.timers.tick(1);
  t.is(await line(), undefined);
});

for (const scheme of ['tcp', 'http'])
  test.serial(
    `over ${scheme}, a client renews its token ahead of expiry, and tries again if that fails`,
    async (t) => {
      const server = await serve(`${scheme}://127.0.0.1:0`, guarded, lasting(LIFETIME));
      t.teardown(() => server.close());
      const errors = [];
      const tokens = [() => 'first', () => Promise.reject(new Error('down')), () => 'second'];
      const { peer } = await dialing(t, `${scheme}://127.0.0.1:${server.address.port}`, guarded, {
        token: () => tokens.shift()(),
        onError: ({ message }) => errors.push(message),
      });
      mock.timers.tick(2999);
      t.is(tokens.length, 2);
      mock.timers.tick(1);
      t.is(await peer.members.call(), 'first');
      t.deepEqual(errors, ['down']);
      mock.timers.tick(750);
      while ((await peer.members.call()) !== 'second');
      mock.timers.tick(250);
      t.is(await peer.members.call(), 'second');
    },
  );

test.serial('a token function that never answers is given up, and asked again', async (t) => {
  const server = await serve('tcp://127.0.0.1:0', guarded, lasting(200_000));
  t.teardown(() => server.close());
  const failure = gate();
  const tokens = [() => 'first', () => new Promise(() => {}), () => 'second'];
  const { peer } = await dialing(t, server.address.port, guarded, {
    token: () => tokens.shift()(),
    onError: failure.open,
  });
  mock.timers.tick(150_000);
  mock.timers.tick(30_000);
  t.is((await failure.promise).code, 'ERR_RPC_TIMEOUT');
  mock.timers.tick(15_000);
  while ((await peer.members.call()) !== 'second');
});
