import test from 'ava';
import { authentication, call, contract, dial, notify, serve, subscriber } from 'sockwright/rpc';
import { linkedInMemory, plainClient, request } from './support/links.js';

const api = contract({ events: { tick: notify() } });

async function portOf(t, use = []) {
  const server = await serve(0, api, { handlers: {}, use });
  t.teardown(() => server.close());
  return server.address.port;
}

test('a token for a server without authentication() is refused by naming that', async (t) => {
  await t.throwsAsync(dial(await portOf(t), api, { token: 'secret' }), {
    code: -32601,
    message: /does not use authentication\(\)/,
  });
});

test('a subscription to a server without publisher() is refused by naming that', async (t) => {
  const feed = subscriber(api);
  const link = await dial(await portOf(t), api, { use: [feed] });
  t.teardown(() => link.close());
  await t.throwsAsync(
    feed.subscribe('tick', () => t.fail()),
    { code: -32601, message: /does not use publisher\(\)/ },
  );
});

test('an expiresAt in seconds is refused as expired', async (t) => {
  const auth = authentication({
    authenticate: () => ({ session: 'ann', expiresAt: Date.now() / 1000 + 60 }),
  });
  await t.throwsAsync(dial(await portOf(t, [auth]), api, { token: 'secret' }), {
    code: -32011,
    message: /refused as expired/,
  });
});

const greeting = contract({ server: { greet: call() } });

test('a function beside the handlers can be used by them, and cannot be called', async (t) => {
  const handlers = {
    greet() {
      return this.word();
    },
    word: () => 'hello',
  };
  const { ask } = await plainClient(t, greeting, { handlers });
  t.like(await ask(request(1, 'greet')), { result: 'hello' });
  t.like(await ask(request(2, 'word')), { error: { code: -32601 } });
});

test('a misspelt handler is noticed as the one that is missing', async (t) => {
  await t.throwsAsync(serve(0, greeting, { handlers: { great() {} } }), {
    code: 'ERR_INVALID_OPTION',
    message: /handlers\.greet must be a function/,
  });
});

test('a link that is printed or copied shows only what Link declares', async (t) => {
  const { link } = await linkedInMemory(t, api, {});
  t.deepEqual(Object.keys(link), ['session', 'closed']);
});

test("a parse error tells onError where the text went wrong, and never quotes the peer's text", async (t) => {
  const { ask, errors } = await plainClient(t, api, {});
  for (const line of ['{"token":secret}', 'secret', '{"token":"secret"]']) await ask(line);
  t.deepEqual(
    errors.map(({ code }) => code),
    Array(3).fill('ERR_RPC_PARSE'),
  );
  for (const { message, cause } of errors) t.notRegex(`${message} ${cause?.stack}`, /secret/);
  t.regex(errors[2].cause.message, /position 17/);
});
