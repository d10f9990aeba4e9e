import { CANCELLED } from '../errors.js';
import { unwatch, watch } from '../waiting/abort-listeners.js';

/** The code of a call that this side made: an `RpcError`'s number, or the string of an error that arose here. */
export type FailureCode = number | string;

/** Runs an outgoing call, and says once how it ended. One with a streamed result ends with its stream or its signal. */
export async function untilEnd(
  next: () => Promise<unknown>,
  signal: AbortSignal | undefined,
  onEnd: (code?: FailureCode) => void,
): Promise<unknown> {
  let result: unknown;
  try {
    result = await next();
  } catch (error) {
    onEnd(codeOf(error));
    throw error;
  }
  if (isAsyncIterable(result)) return watched(result[Symbol.asyncIterator](), signal, onEnd);
  onEnd();
  return result;
}

function codeOf(error: unknown): FailureCode {
  const { code } = Object(error) as { code?: unknown };
  return typeof code === 'number' || typeof code === 'string' ? code : 'ERR_HANDLER_FAILED';
}

/** Nothing that a codec gives is one, so this tells a stream from a result. */
function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === 'object' && value !== null && Symbol.asyncIterator in value;
}

/** Not a generator, whose `return` would wait behind a `next`. */
function watched(
  source: AsyncIterator<unknown>,
  signal: AbortSignal | undefined,
  onEnd: (code?: FailureCode) => void,
): AsyncIterableIterator<unknown> {
  let isOver = false;
  const end = (code?: FailureCode): void => {
    if (isOver) return;
    isOver = true;
    if (signal) unwatch(signal, watcher);
    onEnd(code);
  };
  // Whoever aborts a stream need not ask it for another item.
  const watcher = { onAbort: () => end('ABORT_ERR') };
  if (signal) watch(signal, watcher);
  const iterator: AsyncIterableIterator<unknown> = {
    async next() {
      try {
        const step = await source.next();
        if (step.done) end();
        return step;
      } catch (error) {
        end(codeOf(error));
        throw error;
      }
    },
    async return() {
      end(CANCELLED.code);
      await source.return?.();
      return { done: true, value: undefined };
    },
    [Symbol.asyncIterator]: () => iterator,
  };
  return iterator;
}
