interface Abortable {
  onAbort(signal: AbortSignal): void;
}

/** One signal often serves many calls. They share a listener, as Node warns of a leak beyond ten. */
const listeners = new WeakMap<AbortSignal, Set<Abortable>>();

function onAbort(this: AbortSignal): void {
  for (const call of listeners.get(this) ?? []) call.onAbort(this);
}

export function watch(signal: AbortSignal, call: Abortable): void {
  listeners.set(signal, (listeners.get(signal) ?? new Set<Abortable>()).add(call));
  signal.addEventListener('abort', onAbort);
}

export function unwatch(signal: AbortSignal, call: Abortable): void {
  const calls = listeners.get(signal);
  if (calls?.delete(call) && calls.size === 0) signal.removeEventListener('abort', onAbort);
}
