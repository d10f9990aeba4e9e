import { getRandomValues } from 'node:crypto';
import type { Route } from './route.js';

/** Secret, so that a sender cannot choose addresses and ports that collide. */
const factors = getRandomValues(new Int32Array(12));

/** Each half word has a factor of its own: with whole words, a difference in the top bit would cancel out. */
function scatter(word: number, at: number): number {
  return Math.imul(word & 0xffff, factors[at]) + Math.imul(word >>> 16, factors[at + 1]);
}

/** 30 bits, of which the highest are the best mixed. */
export function hashRoute(route: Route): number {
  const network = scatter(route.remote0, 0) + scatter(route.remote1, 2) + scatter(route.remote2, 4);
  return (network + scatter(route.remote3, 6) + scatter(route.port, 8) + scatter(route.local3, 10)) >>> 2;
}

interface Entry<Value> {
  readonly route: Route;
  readonly value: Value;
  next: Entry<Value> | undefined;
}

/** A map whose keys are routes, compared by value. Looking one up makes no string or object. */
export class RouteTable<Value> {
  size = 0;
  private readonly chains = new Map<number, Entry<Value>>();

  get(route: Route): Value | undefined {
    let entry = this.chains.get(hashRoute(route));
    while (entry !== undefined && !entry.route.equals(route)) entry = entry.next;
    return entry?.value;
  }

  /** The table keeps the route, so give it a `copy` of a datagram's. It must not be here already. */
  add(route: Route, value: Value): void {
    const hash = hashRoute(route);
    this.chains.set(hash, { route, value, next: this.chains.get(hash) });
    this.size++;
  }

  delete(route: Route): void {
    const hash = hashRoute(route);
    let before: Entry<Value> | undefined;
    let entry = this.chains.get(hash);
    for (; entry !== undefined && !entry.route.equals(route); entry = entry.next) before = entry;
    if (entry === undefined) return;
    this.size--;
    if (before !== undefined) before.next = entry.next;
    else if (entry.next !== undefined) this.chains.set(hash, entry.next);
    else this.chains.delete(hash);
  }

  *values(): Generator<Value, void, undefined> {
    for (const first of this.chains.values())
      for (let entry: Entry<Value> | undefined = first; entry !== undefined; entry = entry.next)
        yield entry.value;
  }
}
