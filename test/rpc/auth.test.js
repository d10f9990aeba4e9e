import test from 'ava';
import {
  authentication,
  call,
  contract,
  dial,
  discoverable,
  memoryTransports,
  responder,
  restricted,
  RpcError,
  serve,
  subscriber,
  unrestricted,
} from 'sockwright/rpc';
import { dial as dialFromPage } from '../../dist/src/rpc/browser.js';
import { ca, issue, selfSigned, serverTls } from '../support/certificates.js';
import { FETCH, given } from '../support/platform.js';
import {
  guarded,
  guardedOptions,
  identityOf,
  NO_ROLE,
  NO_SESSION,
  RATE_LIMITED,
  REFUSED,
  TOO_MANY_ATTEMPTS,
} from './support/guarded-service.js';
import { dialing, notification, plainClient, request, result, serving } from './support/links.js';

const signIn = (id, token, more) => request(id, 'rpc.authenticate', { token, ...more });
const INVALID_OPTION = { code: 'ERR_INVALID_OPTION' };
const HOUR = 3_600_000;

function deferred() {
  const parts = {};
  return Object.assign(new Promise((resolve) => (parts.resolve = resolve)), parts);
}

async function plain(t, options) {
  const given = guardedOptions(options);
  return { auth: given.use[0], ...(await plainClient(t, guarded, given)) };
}

/** `options` are those of `authentication`. */
async function guardedAt(t, scheme, options, more) {
  const errors = [];
  const given = { ...guardedOptions(options), onError: (error) => errors.push(error), ...more };
  const server = await serve(`${scheme}://127.0.0.1:0`, guarded, given);
  t.teardown(() => server.close({ grace: 0, timeout: 1000 }));
  const url = `${scheme}://127.0.0.1:${server.address.port}`;
  return { auth: given.use[0], errors, url, open: (own) => dialing(t, url, guarded, own) };
}

test('nested marks add up, and none lifts a restriction or changes the method that it was given', async (t) => {
  const method = call();
  const api = contract({
    server: {
      a: restricted(['a'], { b: restricted(['b'], method), open: unrestricted(method) }),
      open: unrestricted({ method, any: restricted([], method) }),
    },
  });
  const ok = () => 'ok';
  const respond = responder(api, {
    use: [authentication({ authenticate: ({ sender }) => sender && { session: {}, roles: sender } })],
    handlers: { a: { b: ok, open: ok }, open: { method: ok, any: ok } },
  });
  const ask = async (name, sender) => JSON.parse(await respond(JSON.stringify(request(1, name)), { sender }));
  t.like(await ask('a.b', ['b']), { error: { code: NO_ROLE, data: { roles: ['a'] } } });
  t.like(await ask('a.b', ['a']), { error: { code: NO_ROLE, data: { roles: ['b'] } } });
  t.is((await ask('a.b', ['b', 'a'])).result, 'ok');
  t.is((await ask('a.open')).error.code, NO_SESSION);
  t.is((await ask('open.any')).error.code, NO_SESSION);
  t.is((await ask('open.method')).result, 'ok');
});

test('what cannot be right is refused before anything is served', async (t) => {
  t.throws(() => restricted('admin', call()), INVALID_OPTION);
  t.throws(() => restricted([''], call()), INVALID_OPTION);
  t.throws(() => unrestricted({ a: 1 }), INVALID_OPTION);
  t.throws(() => authentication({ rateLimit: {} }), INVALID_OPTION);
  t.throws(() => authentication({}).signIn({}, () => undefined), INVALID_OPTION);
  for (const name of ['createSession', 'disposeSession'])
    t.throws(() => responder(guarded, { ...guardedOptions(), [name]() {} }), { message: new RegExp(name) });
  t.throws(() => responder(guarded, { ...guardedOptions(), use: [] }), { message: /needs authentication/ });
  await t.throwsAsync(dial(memoryTransports()[0], guarded, { use: [authentication({})] }), INVALID_OPTION);
});

test('rpc.discover needs a session, unless it is given another access', async (t) => {
  const codeOf = async (access, sender) => {
    const api = discoverable(contract({}), { title: 'a', version: '1', access });
    const use = [authentication({ authenticate: ({ sender }) => identityOf(sender) })];
    const answer = await responder(api, { use })(JSON.stringify(request(1, 'rpc.discover')), { sender });
    return JSON.parse(answer).error?.code;
  };
  t.is(await codeOf(undefined), NO_SESSION);
  t.is(await codeOf('public'), undefined);
  t.is(await codeOf(['admin'], 'bob'), NO_ROLE);
  t.is(await codeOf(['admin'], 'ann'), undefined);
});

test('calls sent behind rpc.authenticate wait for its verdict, in a batch too', async (t) => {
  const { ask, send, receive } = await plain(t);
  const byId = (answers) => answers.sort((a, b) => a.id - b.id);
  send(signIn(1, 'eve'), request(2, 'members.call'));
  t.deepEqual(
    byId([await receive(), await receive()]).map(({ error }) => error.code),
    [REFUSED, NO_SESSION],
  );
  t.deepEqual(byId(await ask([signIn(3, 'bob'), request(4, 'members.call')])), [
    result(3, { expiresIn: null }),
    result(4, 'bob'),
  ]);
});

test('a large call can follow a token without waiting for the answer', async (t) => {
  const { ask, receive } = await plain(t);
  const first = await ask(signIn(1, 'bob'), request(2, 'members.call', ['x'.repeat(100_000)]));
  t.deepEqual(
    [first, await receive()].find(({ id }) => id === 2),
    result(2, 'bob'),
  );
});

test('a notification sent behind a token runs though the client has hung up', async (t) => {
  const ran = deferred();
  const { send, socket } = await plainClient(t, guarded, { ...guardedOptions(), onCall: ran.resolve });
  send(notification('rpc.authenticate', { token: 'bob' }), notification('members.note'));
  socket.end();
  t.deepEqual((await ran).session, { user: 'bob' });
});

test('guesses sent all at once get one verdict, and the last allowed failure closes the link', async (t) => {
  const tried = [];
  const { ask, line } = await plain(t, {
    maxAttempts: 2,
    authenticate: ({ token }) => void tried.push(token),
  });
  const answers = await ask([signIn(1, 'a'), signIn(2, 'b'), signIn(3, 'c')]);
  t.deepEqual(answers.map(({ error }) => error.code).sort(), [REFUSED, TOO_MANY_ATTEMPTS, TOO_MANY_ATTEMPTS]);
  t.is((await ask(signIn(4, 7))).error.code, -32602);
  t.is((await ask(signIn(5, 'd'))).error.code, REFUSED);
  t.is(await line(), undefined);
  t.deepEqual(tried, [undefined, 'a', 'd']);
});

test('a good token between the guesses does not wipe them out, and a bad one leaves the session', async (t) => {
  const { ask, line } = await plain(t, { maxAttempts: 2 });
  await ask(signIn(1, 'bob'));
  t.is((await ask(signIn(2, 'eve'))).error.code, REFUSED);
  t.is((await ask(request(3, 'members.call'))).result, 'bob');
  await ask(signIn(4, 'bob'));
  await ask(signIn(5, 'eve'));
  t.is(await line(), undefined);
});

test('a link that gets no session in time is closed, even if its verdict never comes', async (t) => {
  for (const authenticate of [() => undefined, () => new Promise(() => {})]) {
    const { line, errors } = await plain(t, { timeout: 20, authenticate });
    t.is(await line(), undefined);
    t.deepEqual(errors, []);
  }
});

test('a renewal whose verdict never comes closes the link', async (t) => {
  const authenticate = ({ token }) => (token ? new Promise(() => {}) : identityOf('bob'));
  const { ask, send, line } = await plain(t, { timeout: 20, authenticate });
  t.is((await ask(request(1, 'members.call'))).result, 'bob');
  send(signIn(2, 'bob'));
  t.is(await line(), undefined);
});

test('an RpcError from authenticate reaches the client, and any other failure only onError', async (t) => {
  const verdicts = {
    locked: () => Promise.reject(new RpcError(423, 'Locked')),
    down: () => Promise.reject(new Error('a secret')),
    empty: () => ({ session: undefined }),
    misspelt: () => ({ session: {}, role: 'admin' }),
    undated: () => ({ session: {}, expiresAt: NaN }),
    inSeconds: () => ({ session: {}, expiresAt: Date.now() / 1000 + 60 }),
  };
  for (const scheme of ['tcp', 'http']) {
    const { open, errors } = await guardedAt(t, scheme, { authenticate: ({ token }) => verdicts[token]?.() });
    await t.throwsAsync(open({ token: 'locked' }), { code: 423, message: 'Locked' });
    for (const token of ['down', 'empty', 'misspelt', 'undated'])
      await t.throwsAsync(open({ token }), { code: -32603, message: 'Internal error' });
    t.like(await t.throwsAsync(open({ token: 'inSeconds' })), { code: REFUSED, data: { reason: 'expired' } });
    t.deepEqual(
      errors.map(({ code, message }) => code ?? message),
      ['a secret', ...Array(3).fill('ERR_INVALID_OPTION')],
    );
  }
});

test('a client certificate counts only if it passed verification', async (t) => {
  const authenticate = ({ certificate }) => identityOf(certificate?.subject.CN);
  const tls = { ...serverTls, ca, requestCert: true, rejectUnauthorized: false };
  for (const scheme of ['tls', 'wss', 'https']) {
    const { open } = await guardedAt(t, scheme, { authenticate }, { tls });
    const ann = await open({ tls: { ca, ...issue({ names: ['ann'] }) } });
    t.is(await ann.peer.staff.call(), 'ann');
    const stranger = await open({ tls: { ca, ...selfSigned({ names: ['ann'] }) } });
    await t.throwsAsync(stranger.peer.members.call(), { code: NO_SESSION });
  }
});

test('the headers of a request or an upgrade are credentials', async (t) => {
  const authenticate = ({ token, headers }) => identityOf(token ?? headers.cookie);
  for (const scheme of ['ws', 'http']) {
    const { open } = await guardedAt(t, scheme, { authenticate });
    const ask = async (headers) => (await open({ headers })).peer.members.call();
    t.is(await ask({ authorization: 'bearer ann' }), 'ann');
    t.is(await ask({ cookie: 'bob' }), 'bob');
    await t.throwsAsync(ask({ authorization: 'Bearer eve' }), { code: REFUSED });
    await t.throwsAsync(ask({ authorization: 'Basic ann' }), { code: NO_SESSION });
  }
});

test('a large first call is not refused for coming before the verdict on its headers', async (t) => {
  const verdict = deferred();
  const { open } = await guardedAt(t, 'ws', { authenticate: ({ token }) => (token ? verdict : undefined) });
  const { peer } = await open({ headers: { authorization: 'Bearer bob' } });
  const answer = peer.members.call({ padding: 'x'.repeat(100_000) });
  // By the end of another link's round trip, the server has had the chance to read it.
  await (await open()).peer.open.call();
  verdict.resolve(identityOf('bob'));
  t.is(await answer, 'bob');
});

test('a handler can sign its link in, and its failures count as attempts', async (t) => {
  const auth = authentication({ maxAttempts: 2 });
  const api = contract({ server: { login: unrestricted(call()), me: call() } });
  const handlers = {
    login: ({ user }, { link }) => auth.signIn(link, async () => identityOf(user)),
    me: (input, { session }) => session.user,
  };
  const { port } = await serving(t, api, { use: [auth], handlers });
  const [{ peer }, guesser] = [await dialing(t, port, api), await dialing(t, port, api)];
  t.deepEqual(await Promise.all([peer.login({ user: 'ann' }), peer.me()]), [null, 'ann']);
  for (const user of ['eve', 'mal']) await t.throwsAsync(guesser.peer.login({ user }), { code: REFUSED });
  await guesser.closed;
});

test('revoking ends the subscriptions of a session, and brings the small limit back', async (t) => {
  const { ask, send, receive, auth } = await plain(t);
  await ask(signIn(1, 'bob'));
  await ask(request(2, 'rpc.subscribe', ['open.news', 'members.news']));
  t.is(
    auth.revoke(({ user }) => user === 'ann'),
    0,
  );
  t.is(
    auth.revoke(({ user }) => user === 'bob'),
    1,
  );
  send(request(3, 'probe.emit'));
  let answer;
  while ((answer = await receive()).id !== 3) t.not(answer.method, 'members.news');
  t.deepEqual(answer.result, [1, 0, 0]);
  t.is((await ask(request(4, 'open.call', ['x'.repeat(20_000)]))).error.code, -32004);
});

test('a revocation also catches a verdict that was on its way', async (t) => {
  const [asked, verdict] = [deferred(), deferred()];
  const { ask, auth } = await plain(t, { authenticate: ({ token }) => token && (asked.resolve(), verdict) });
  const answer = ask(signIn(1, 'bob'));
  await asked;
  auth.revoke(({ user }) => user === 'bob');
  verdict.resolve(identityOf('bob'));
  t.like(await answer, { error: { code: REFUSED, data: { reason: 'revoked' } } });
});

test('a stream goes on through a renewal, but not under a session with another id', async (t) => {
  const { ask, send, receive } = await plain(t);
  await ask(signIn(1, 'bob'));
  send(request(2, 'endless'));
  t.is((await ask(signIn(3, 'bob'))).id, 3);
  t.like(await ask(signIn(4, 'ann')), { id: 2, error: { data: { reason: 'replaced' } } });
  t.is((await receive()).id, 4);
});

test('a client with a token closes its link, with the reason, when its session is revoked', async (t) => {
  const { open, auth } = await guardedAt(t, 'tcp');
  const link = await open({ token: 'bob' });
  auth.revoke(() => true);
  t.like(await link.closed, { code: NO_SESSION, data: { reason: 'revoked' } });
});

test('over HTTP, a refusal makes the client fetch a new token', async (t) => {
  let valid = 'bob';
  const { open } = await guardedAt(t, 'http', {
    authenticate: ({ token }) => (token === valid ? identityOf(token) : undefined),
  });
  const { peer } = await open({ token: () => valid });
  valid = 'ann';
  await t.throwsAsync(peer.members.call(), { code: REFUSED });
  let answer;
  while (!(answer = await peer.members.call().catch(() => undefined)));
  t.is(answer, 'ann');
});

given(test, FETCH)("a browser's dial sends its token with each request", async (t) => {
  const { url } = await guardedAt(t, 'http');
  const link = await dialFromPage(url, guarded, { token: async () => 'ann' });
  t.teardown(() => link.destroy());
  t.is(await link.peer.staff.call(), 'ann');
  await t.throwsAsync(dialFromPage(url, guarded, { token: 'eve' }), { code: REFUSED });
});

test('a token callback that fails, or gives no token, fails dial', async (t) => {
  const { open } = await guardedAt(t, 'tcp');
  await t.throwsAsync(open({ token: () => Promise.reject(new Error('down')) }), { message: 'down' });
  const error = await t.throwsAsync(open({ token: () => ({ secret: 'hunter2' }) }), INVALID_OPTION);
  t.notRegex(error.message, /hunter2/);
});

test('a rate limit is shared by the links and requests of one id', async (t) => {
  const { open, url } = await guardedAt(
    t,
    'http',
    { rateLimit: { calls: 4, interval: HOUR } },
    { webSocket: true },
  );
  const overSocket = (token) => dialing(t, url.replace('http', 'ws'), guarded, { token });
  const first = await overSocket('bob');
  await Promise.all(first.batch((peer) => [peer.members.call(), peer.members.note()]));
  await first.close();
  const others = [await overSocket('bob'), await open({ token: 'bob' })];
  for (const { peer } of others) t.is(await peer.members.call(), 'bob');
  for (const { peer } of others) {
    const { data } = await t.throwsAsync(peer.members.call(), { code: RATE_LIMITED });
    t.true(data.retryAfter > HOUR / 5 && data.retryAfter <= HOUR / 4);
  }
  t.is(await (await open({ token: 'ann' })).peer.members.call(), 'ann');
});

test('a link without an id has a rate limit of its own, which comes back with time', async (t) => {
  const { ask } = await plain(t, { rateLimit: { calls: 2, interval: 100 } });
  const answers = await ask(Array.from({ length: 200 }, (_, id) => request(id, 'open.call')));
  t.true(answers.some(({ error }) => error?.code === RATE_LIMITED));
  while ((await ask(request(1, 'open.call'))).error);
});

test('a rate limit forgets the quiet ids first, once it has maxSessions', async (t) => {
  const respond = responder(
    guarded,
    guardedOptions({
      authenticate: ({ sender }) => ({ session: {}, id: sender }),
      rateLimit: { calls: 1, interval: HOUR, maxSessions: 4 },
    }),
  );
  const isLimited = async (sender) =>
    'error' in JSON.parse(await respond(JSON.stringify(request(1, 'open.call')), { sender }));
  for (const id of ['quiet', 'busy']) t.false(await isLimited(id));
  for (const id of 'abcdef') t.deepEqual([await isLimited(id), await isLimited('busy')], [false, true]);
  t.false(await isLimited('quiet'));
});

test('a client that reconnects asks for a token each time, and gets its subscriptions back', async (t) => {
  const { open, auth } = await guardedAt(t, 'tcp');
  const [gap, news] = [deferred(), deferred()];
  const tokens = ['bob', 'ann'];
  const feed = subscriber(guarded);
  const { peer } = await open({ token: () => tokens.shift(), reconnect: true, use: [feed], onError() {} });
  await feed.subscribe('members.news', news.resolve, { onGap: gap.resolve });
  auth.revoke(() => true);
  await gap;
  t.is(await peer.members.call(), 'ann');
  await peer.probe.emit();
  t.deepEqual(await news, { area: 'members' });
});
