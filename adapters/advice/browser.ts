// Stands in for node.ts in a browser, where every page would pay for its guesses.

export function adviceOnName(_name: string, known: readonly string[]): string {
  return `The options are ${known.join(', ')}`;
}

export function describeNonOptions(value: unknown): string {
  return Object.prototype.toString.call(value);
}
