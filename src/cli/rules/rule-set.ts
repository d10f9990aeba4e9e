import { isCoded } from '../../../adapters/errors.js';
import type { SocketAddress } from '../../engine/engine.js';
import { located } from '../config/mistake.js';
import type { LogFormat, RuleConfig } from '../config/model.js';
import type { Duty, Host } from './host.js';
import { asBound, type ListeningSide, listeningSideOf, mayClash } from './listening-side.js';

/** A rule that is in force. */
export interface Placed {
  /** As the file has it. The host knows it by its label. */
  duty: Duty;
  readonly side: ListeningSide;
  readonly addresses: readonly SocketAddress[];
}

export interface Changes {
  readonly added: readonly Placed[];
  readonly removed: readonly Placed[];
}

interface Wanted {
  readonly rule: RuleConfig;
  readonly side: ListeningSide;
  readonly logFormat: LogFormat;
}

/** The rules in force, which are replaced all together or not at all. */
export class RuleSet {
  private readonly host: Host;
  private readonly onLost: (error: Error) => void;
  private readonly placed = new Set<Placed>();
  private lastId = 0;

  /** `onLost` hears of a rule that could not be put back, since another program took its port in that moment. */
  constructor(host: Host, onLost: (error: Error) => void) {
    this.host = host;
    this.onLost = onLost;
  }

  /**
   * One call at a time, with rules that have been checked. The steps that can fail and disturb nothing come first.
   * Only then does an old rule give up a port that a new one needs.
   */
  async replace(rules: readonly RuleConfig[], logFormat: LogFormat): Promise<Changes> {
    const wanted = rules.map((rule) => ({ rule, side: listeningSideOf(rule), logFormat }));
    const kept = this.match(wanted);
    const removed = [...this.placed].filter((old) => !kept.has(old));
    const matched = new Set(kept.values());
    const fresh = wanted.filter((each) => !matched.has(each));
    const clash = (old: Placed, { side }: Wanted): boolean =>
      mayClash(asBound(old.side.endpoint, old.addresses), side.endpoint);
    const blocked = new Set(fresh.filter((each) => removed.some((old) => clash(old, each))));

    const added: Placed[] = [];
    const undo: (() => unknown)[] = [];
    const add = async (each: Wanted): Promise<void> => {
      const placed = await this.start(each);
      added.push(placed);
      undo.push(() => this.retire(placed));
    };
    try {
      for (const each of fresh) if (!blocked.has(each)) await add(each);
      for (const each of blocked) {
        for (const old of removed.filter((one) => this.placed.has(one) && clash(one, each))) {
          this.retire(old);
          undo.push(() => this.restore(old));
        }
        await add(each);
      }
      for (const [old, { rule }] of kept) {
        const { duty } = old;
        await this.update(old, { id: duty.id, rule, logFormat });
        undo.push(() => this.update(old, duty));
      }
    } catch (error) {
      for (const step of undo.reverse()) await Promise.resolve(step()).catch(this.onLost);
      throw error;
    }
    for (const old of removed) this.retire(old);
    return { added, removed };
  }

  /** Pairs the old rules with the new ones that listen alike. Several can, on port 0, and then the name decides. */
  private match(wanted: readonly Wanted[]): Map<Placed, Wanted> {
    const kept = new Map<Placed, Wanted>();
    const unmatched = new Set(wanted);
    for (const byName of [true, false]) {
      for (const each of unmatched) {
        const old = [...this.placed].find(
          (one) =>
            one.side.key === each.side.key &&
            !kept.has(one) &&
            (!byName || one.duty.rule.name === each.rule.name),
        );
        if (old === undefined) continue;
        kept.set(old, each);
        unmatched.delete(each);
      }
    }
    return kept;
  }

  private async start({ rule, side, logFormat }: Wanted): Promise<Placed> {
    const duty = { id: ++this.lastId, rule, logFormat };
    const placed = { duty, side, addresses: await atLineOf(rule, this.host.start(duty)) };
    this.placed.add(placed);
    try {
      if (labelled(duty, placed) !== duty) await this.update(placed, duty);
    } catch (error) {
      this.retire(placed);
      throw error;
    }
    return placed;
  }

  /** Starts a retired rule again, on the very port that it had. */
  private restore({ duty, side, addresses }: Placed): Promise<Placed> {
    const listen = asBound(side.endpoint, addresses).text;
    return this.start({ ...duty, rule: { ...duty.rule, listen }, side });
  }

  private async update(placed: Placed, duty: Duty): Promise<void> {
    await atLineOf(duty.rule, this.host.update(labelled(duty, placed)));
    placed.duty = duty;
  }

  private retire(placed: Placed): void {
    if (this.placed.delete(placed)) this.host.retire(placed.duty.id);
  }
}

/** A rule that goes by its address, and asked for port 0, goes by the port that it got. */
function labelled(duty: Duty, { side, addresses }: Placed): Duty {
  const { rule } = duty;
  if (rule.isNamed === true || asBound(side.endpoint, addresses) === side.endpoint) return duty;
  // Such rules were numbered, as their names would have been the same.
  const name = rule.name.replace(/0+\/?(?: \(\d+\))?$/, String(addresses[0].port));
  return { ...duty, rule: { ...rule, name } };
}

/** Adds the rule's place in its file to an error such as that of a port that is taken. It keeps its code. */
async function atLineOf<Result>({ file, lines }: RuleConfig, outcome: Promise<Result>): Promise<Result> {
  try {
    return await outcome;
  } catch (cause) {
    if (file === undefined) throw cause;
    const error = new Error(located({ file, line: lines.listen }, (cause as Error).message), { cause });
    throw isCoded(cause) ? Object.assign(error, { code: cause.code }) : error;
  }
}
