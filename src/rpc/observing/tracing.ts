import { checkValue, type Rule } from '../../../adapters/options.js';
import type { EndedCall, Plugin, PluginHooks } from '../plugins/plugin.js';
import type { Call, OutgoingCall } from '../types.js';
import type { Context, OpenTelemetry, Span, Tracer } from './open-telemetry.js';
import { type FailureCode, untilEnd } from './outgoing.js';

/** OpenTelemetry's name for a method that does not exist. */
const UNKNOWN_METHOD = '_OTHER';
/** The longest of the W3C's fields is `baggage`, of which this much must be passed on. */
const MAX_FIELD_LENGTH = 8192;

const theApi: Rule = {
  expected: "what import * as api from '@opentelemetry/api' gives",
  accepts(value) {
    const api = value as Partial<OpenTelemetry> | null | undefined;
    return typeof api?.trace?.getTracer === 'function' && api.ROOT_CONTEXT !== undefined;
  },
};

/** A plugin that gives each call an OpenTelemetry span on both sides, and carries the trace context in `meta`. */
export function tracing(api: OpenTelemetry): Plugin {
  checkValue('tracing', 'the argument', api, theApi);
  const spans = new Spans(api);
  return {
    setup: ({ options }): PluginHooks => ({
      onCall: (call) => spans.onCall(call),
      onCallEnd: (ended) => spans.onCallEnd(ended),
      middleware: {
        incoming: (call, next) => spans.answer(call, next),
        outgoing: (call, next) => spans.send(call, next, options.plain !== true),
      },
    }),
  };
}

class Spans {
  private readonly api: OpenTelemetry;
  private readonly tracer: Tracer;
  private readonly answering = new WeakMap<Call, { readonly span: Span; readonly context: Context }>();

  constructor(api: OpenTelemetry) {
    this.api = api;
    this.tracer = api.trace.getTracer('sockwright');
  }

  onCall(call: Call): void {
    const parent = this.parentIn(call.meta);
    const span = this.start(call.method, this.api.SpanKind.SERVER, parent);
    this.answering.set(call, { span, context: this.api.trace.setSpan(parent, span) });
  }

  async answer(call: Call, next: () => Promise<unknown>): Promise<unknown> {
    const context = this.answering.get(call)?.context ?? this.api.ROOT_CONTEXT;
    const within = (run: () => unknown) => this.api.context.with(context, run);
    const result = await within(next);
    return isGenerator(result) ? steppedWithin(within, result) : result;
  }

  /** A call that was refused before `onCall` gets its whole span now. */
  onCallEnd({ method = UNKNOWN_METHOD, request, call, duration, code }: EndedCall): void {
    const span =
      (call && this.answering.get(call)?.span) ??
      this.start(
        method,
        this.api.SpanKind.SERVER,
        this.parentIn(request.meta),
        new Date(Date.now() - duration),
      );
    this.end(span, code);
  }

  send(call: OutgoingCall, next: () => Promise<unknown>, hasMeta: boolean): unknown {
    const { api } = this;
    const parent = api.context.active();
    const span = this.start(call.method, api.SpanKind.CLIENT, parent);
    const context = api.trace.setSpan(parent, span);
    if (hasMeta) api.propagation.inject(context, call.meta);
    return api.context.with(context, () => untilEnd(next, call.signal, (code) => this.end(span, code)));
  }

  /** It starts from the root, since the context that is active here is that of whoever opened the socket. */
  private parentIn(meta: Record<string, unknown> = {}): Context {
    const { propagation, ROOT_CONTEXT } = this.api;
    // Propagators are written for headers, and `meta` may hold anything.
    const carrier: Record<string, string> = {};
    for (const name of propagation.fields()) {
      const value = meta[name];
      if (typeof value === 'string' && value.length <= MAX_FIELD_LENGTH) carrier[name] = value;
    }
    return propagation.extract(ROOT_CONTEXT, carrier);
  }

  private start(method: string, kind: number, parent: Context, startTime?: Date): Span {
    const attributes = { 'rpc.system.name': 'jsonrpc', 'rpc.method': method };
    return this.tracer.startSpan(method, { kind, attributes, startTime }, parent);
  }

  private end(span: Span, code: FailureCode | undefined): void {
    if (code !== undefined) {
      span.setAttributes({ 'error.type': String(code), 'rpc.status_code': String(code) });
      span.setStatus({ code: this.api.SpanStatusCode.ERROR });
    }
    span.end();
  }
}

type AnyGenerator = Generator<unknown, unknown> | AsyncGenerator<unknown, unknown>;

function isGenerator(value: unknown): value is AnyGenerator {
  const tag = (value as Record<symbol, unknown> | null | undefined)?.[Symbol.toStringTag];
  return tag === 'Generator' || tag === 'AsyncGenerator';
}

/** A generator's body runs in the context of whoever asks it for an item, not of whoever made it. */
function steppedWithin(
  within: (run: () => unknown) => unknown,
  generator: AnyGenerator,
): AsyncIterable<unknown> {
  type Step = IteratorResult<unknown>;
  return {
    [Symbol.asyncIterator]: () => ({
      next: async () => (await within(() => generator.next())) as Step,
      return: async () => (await within(() => generator.return(undefined))) as Step,
    }),
  };
}
