import { isIP, type LookupFunction } from 'node:net';
import { clock } from '../../engine/clock.js';
import type { HostAndPort } from '../../socket/address.js';
import { resolve } from '../../socket/opening/resolve.js';
import type { PoolOptions } from './options.js';

/** A callback may come up with names without end. */
const MOST_NAMES = 1024;
/** How long a connection waits for a new answer when there is an old one. */
const PATIENCE_MS = 250;
/** The least time between lookups of a name while the resolver or the target fails. */
const RETRY_MS = 1000;
/** After this, a lookup that has not answered no longer stands in the way of another. */
const ABANDON_MS = 30_000;

export interface NameOptions extends Pick<PoolOptions, 'lookupTtl'> {
  readonly lookup?: LookupFunction;
}

interface Entry {
  /** The last good answer. */
  ips: string[] | undefined;
  answeredAt: number;
  /** Whether the answer is in doubt, because the lookup after it failed or a connect did. */
  isSuspect: boolean;
  /** The lookup in flight, or the old answer if that is slow or fails. */
  pending: Promise<string[]> | undefined;
  askedAt: number;
}

/** The addresses of a rule's names. A name is resolved again when it is needed and its answer has aged. */
export class Names {
  private readonly source: LookupFunction | undefined;
  private readonly ttl: number;
  /** In the order in which they were last looked up. */
  private readonly entries: Map<string, Entry>;

  /** The answers of `previous` are kept, unless they came from another resolver. */
  constructor({ lookup, lookupTtl = 10_000 }: NameOptions, previous: Names | undefined) {
    this.source = lookup;
    this.ttl = lookupTtl;
    this.entries =
      previous !== undefined && previous.source === lookup ? previous.entries : new Map<string, Entry>();
  }

  /** In the shape of the `lookup` option. It leaves out the addresses in `avoided`. */
  lookup(avoided: readonly string[] = []): LookupFunction {
    return (host, _options, done) => {
      this.resolve({ host, port: 0 }).then(
        (ips) =>
          done(
            null,
            without(ips, avoided).map((address) => ({ address, family: isIP(address) })),
          ),
        (error: unknown) => done(error as Error, []),
      );
    };
  }

  /** Whether the last answer for a host has an address besides these. */
  hasOther(host: string, avoided: readonly string[]): boolean {
    return without(this.entries.get(host)?.ips ?? [], avoided).length > 0;
  }

  async resolve(target: HostAndPort): Promise<string[]> {
    if (isIP(target.host) !== 0) return [target.host];
    const now = clock.tick();
    const entry = this.entries.get(target.host);
    if (entry?.pending !== undefined && now - entry.askedAt < ABANDON_MS) return entry.pending;
    const ttl = entry?.isSuspect ? Math.min(this.ttl, RETRY_MS) : this.ttl;
    if (entry?.ips !== undefined && now - entry.answeredAt < ttl) return entry.ips;
    return this.refresh(target, entry?.ips, now);
  }

  /** A connect to the host has failed, so it may have moved. */
  suspect(host: string): void {
    const entry = this.entries.get(host);
    if (entry !== undefined) entry.isSuspect = true;
  }

  private refresh(target: HostAndPort, old: string[] | undefined, now: number): Promise<string[]> {
    const { entries } = this;
    const entry: Entry = { ips: old, answeredAt: 0, isSuspect: false, pending: undefined, askedAt: now };
    entries.delete(target.host);
    if (entries.size === MOST_NAMES) entries.delete(entries.keys().next().value as string);
    entries.set(target.host, entry);
    const answer = this.ask(target, entry);
    return (entry.pending = old === undefined ? answer : answerWithin(PATIENCE_MS, answer, old));
  }

  private async ask(target: HostAndPort, entry: Entry): Promise<string[]> {
    try {
      return (entry.ips = await resolve(target, this.source));
    } catch (error) {
      entry.isSuspect = true;
      throw error;
    } finally {
      entry.answeredAt = clock.tick();
      entry.pending = undefined;
    }
  }
}

function without(ips: readonly string[], avoided: readonly string[]): string[] {
  return ips.filter((ip) => !avoided.includes(ip));
}

/** The answer, or the fallback if that fails or is late. */
export function answerWithin(time: number, answer: Promise<string[]>, fallback: string[]): Promise<string[]> {
  return new Promise((done) => {
    const timer = setTimeout(done, time, fallback);
    void answer.then(done, () => done(fallback)).finally(() => clearTimeout(timer));
  });
}
