/** Resolves after a delay, or as soon as any of the signals is aborted. */
export function pause(delay: number, ...signals: AbortSignal[]): Promise<void> {
  if (signals.some(({ aborted }) => aborted) || delay <= 0) return Promise.resolve();
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(timer);
      for (const signal of signals) signal.removeEventListener('abort', end);
      resolve();
    };
    const timer = setTimeout(end, delay);
    for (const signal of signals) signal.addEventListener('abort', end);
  });
}
