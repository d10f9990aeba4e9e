import * as otel from '@opentelemetry/api';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import test from 'ava';
import { call, contract, RpcError, stream, tracing } from 'sockwright/rpc';
import { collect, gate } from '../support/waiting.js';
import { guard } from './support/guard.js';
import { linked, plainClient, request } from './support/links.js';

const exporter = new InMemorySpanExporter();
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
const tracer = otel.trace.getTracer('test');

const api = contract({
  server: { order: call(), meta: call(), refuse: call(), count: call({ output: stream() }) },
  client: { confirm: call() },
});
const handlers = {
  async order(_, { peer }) {
    await peer.confirm();
    tracer.startSpan('query').end();
  },
  meta: (_, { meta }) => ({ meta, user: otel.propagation.getActiveBaggage()?.getEntry('user')?.value }),
  refuse: () => Promise.reject(new RpcError(7, 'No')),
  count: () => [],
};
const use = [tracing(otel)];
const TRACE = '1234567890abcdef1234567890abcdef';
const traceparent = `00-${TRACE}-1234567890abcdef-01`;

const idOf = (span) => span.spanContext().spanId;
const labelOf = ({ name, kind }) => `${name}:${otel.SpanKind[kind].toLowerCase()}`;

/** Each span that has ended, as the path to it from its root. */
function paths() {
  const spans = exporter.getFinishedSpans();
  const pathOf = (span) => {
    const parent = spans.find((other) => idOf(other) === span.parentSpanContext?.spanId);
    return parent ? `${pathOf(parent)} > ${labelOf(span)}` : labelOf(span);
  };
  return spans.map(pathOf).sort();
}

test.beforeEach(() => exporter.reset());

test.serial('one trace runs through a call, its handler and its callback', async (t) => {
  const { peer } = await linked(t, api, { handlers, use }, { handlers: { confirm: () => true }, use });
  await tracer.startActiveSpan('job', (span) => peer.order().finally(() => span.end()));
  const server = 'job:internal > order:client > order:server';
  t.deepEqual(paths(), [
    'job:internal',
    'job:internal > order:client',
    server,
    `${server} > confirm:client`,
    `${server} > confirm:client > confirm:server`,
    `${server} > query:internal`,
  ]);
  const spans = exporter.getFinishedSpans();
  t.is(new Set(spans.map((span) => span.spanContext().traceId)).size, 1);
  t.deepEqual(spans[0].attributes, { 'rpc.system.name': 'jsonrpc', 'rpc.method': 'confirm' });
});

test.serial("traceparent and baggage travel beside the caller's own metadata", async (t) => {
  const { peer } = await linked(t, api, { handlers, use }, { use });
  const baggage = otel.propagation.createBaggage({ user: { value: 'ann' } });
  const context = otel.propagation.setBaggage(otel.ROOT_CONTEXT, baggage);
  const answer = await otel.context.with(context, () => peer.meta(undefined, { meta: { own: 1 } }));
  const { traceId, spanId } = exporter.getFinishedSpans().at(-1).spanContext();
  const meta = { own: 1, traceparent: `00-${traceId}-${spanId}-01`, baggage: 'user=ann' };
  t.deepEqual(answer, { meta, user: 'ann' });
});

test.serial("a stream's spans last to its end, and its generator runs inside the server's", async (t) => {
  const done = gate();
  async function* count() {
    yield 1;
    await done.promise;
    tracer.startSpan('row').end();
  }
  const { peer } = await linked(t, api, { handlers: { ...handlers, count }, use }, { use });
  const items = peer.count();
  await items.next();
  t.deepEqual(paths(), []);
  done.open();
  await collect(items);
  t.deepEqual(paths(), [
    'count:client',
    'count:client > count:server',
    'count:client > count:server > row:internal',
  ]);
});

test.serial('a traced stream that is left early still cleans up', async (t) => {
  const cleaned = gate();
  function* count() {
    try {
      for (;;) yield 1;
    } finally {
      cleaned.open(otel.trace.getActiveSpan());
    }
  }
  const { peer } = await linked(t, api, { handlers: { ...handlers, count }, use }, { use });
  for await (const n of peer.count()) if (n) break;
  t.is(labelOf(await cleaned.promise), 'count:server');
  t.deepEqual(paths(), ['count:client', 'count:client > count:server']);
});

test.serial('a stream that is aborted and never read again ends its span', async (t) => {
  const { peer } = await linked(t, api, { handlers: { ...handlers, count: () => [1, 2] } }, { use });
  const controller = new AbortController();
  await peer.count(undefined, { signal: controller.signal }).next();
  controller.abort();
  t.like(exporter.getFinishedSpans(), [{ name: 'count', attributes: { 'error.type': 'ABORT_ERR' } }]);
});

test.serial('a failure marks the spans on both sides with its code', async (t) => {
  const { peer } = await linked(t, api, { handlers, use }, { use });
  await t.throwsAsync(peer.refuse(), { code: 7 });
  const failed = { status: { code: otel.SpanStatusCode.ERROR }, attributes: { 'rpc.status_code': '7' } };
  t.like(exporter.getFinishedSpans(), [failed, failed]);
});

test.serial("refused calls get spans in the caller's trace, and an unknown name is not used", async (t) => {
  const { ask } = await plainClient(t, api, { handlers, use: [guard, ...use] });
  for (const method of ['meta', 'made up']) await ask(request(1, method, [], { meta: { traceparent } }));
  t.deepEqual(
    exporter
      .getFinishedSpans()
      .map((span) => [span.name, span.spanContext().traceId, span.attributes['error.type']]),
    [
      ['meta', TRACE, '403'],
      ['_OTHER', TRACE, '-32601'],
    ],
  );
});

test.serial(
  'a context that is missing or malformed starts a new trace, whatever the server was started in',
  async (t) => {
    const { ask } = await tracer.startActiveSpan('start', () => plainClient(t, api, { handlers, use }));
    const metas = [undefined, { traceparent: 'x' }, { traceparent: [{}], baggage: 7 }, { traceparent: null }];
    for (const meta of metas) t.truthy((await ask(request(1, 'meta', [], { meta }))).result);
    t.deepEqual(
      exporter.getFinishedSpans().map((span) => span.parentSpanContext),
      metas.map(() => undefined),
    );
  },
);

test.serial("a call that waits for a reconnection stays in its caller's trace", async (t) => {
  const down = gate();
  const { server, peer } = await linked(
    t,
    api,
    { handlers, use },
    { use, reconnect: { minDelay: 1 }, onRetry: down.open },
  );
  for (const link of server.links()) link.destroy();
  await down.promise;
  await tracer.startActiveSpan('job', (span) => peer.meta().finally(() => span.end()));
  t.deepEqual(paths(), [
    'job:internal',
    'job:internal > meta:client',
    'job:internal > meta:client > meta:server',
  ]);
});

test.serial('a plain link has spans, and sends no context', async (t) => {
  const { peer } = await linked(t, api, { handlers }, { use, plain: true });
  t.deepEqual(await peer.meta(), { meta: {} });
  t.deepEqual(paths(), ['meta:client']);
});

test.serial('anything but the API is refused', (t) => {
  t.throws(() => tracing(tracer), { code: 'ERR_INVALID_OPTION' });
});
