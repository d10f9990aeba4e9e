import type { Route } from '../contract/contract.js';
import type { Leg } from './leg.js';
import { Member, type MemberListener } from './member.js';
import type { Address, Plan } from './plan.js';

/** Added to a link's count of calls, so that it is chosen only if every other is as badly off. */
const CONGESTED = 2 ** 32;
const TRIPPED = 2 ** 33;

type NamedAddress = readonly [name: string, address: Address];

/** The members of a pool, and the choice among them. */
export class Roster {
  members: readonly Member[] = [];
  private readonly plan: Plan;
  private readonly listener: MemberListener;
  /** Who comes first among equals. It starts at random, so that clients do not all begin with one server. */
  private turn = Math.floor(Math.random() * 1024);
  private notified: Leg | undefined = undefined;

  constructor(plan: Plan, listener: MemberListener) {
    this.plan = plan;
    this.listener = listener;
  }

  get isOpen(): boolean {
    return this.members.some(({ leg }) => leg?.isUsable);
  }

  /** Makes these the addresses, or at most `limit` of them. */
  list(addresses: readonly Address[], limit = Infinity): void {
    const known = new Set(this.members.map(({ address }) => String(address)));
    const all = [...new Map(addresses.map((address) => [String(address), address]))];
    const chosen = new Map(all.length > limit ? this.byMerit(all).slice(0, limit) : all);
    for (const member of this.members) member.isListed = chosen.has(String(member.address));
    const { linksPerAddress: length } = this.plan.pool;
    const added = [...chosen]
      .filter(([name]) => !known.has(name))
      .flatMap(([, address]) => Array.from({ length }, () => new Member(address, this.plan, this.listener)));
    this.members = [...this.members, ...added];
    this.prune();
    for (const member of added) void member.run();
  }

  /** Removes those that are no longer listed. One that has a link goes on serving until a listed one can. */
  prune(): void {
    const hasSuccessor = this.members.some(({ isListed, leg }) => isListed && leg?.isUsable);
    const leaving = this.members.filter(({ isListed, leg }) => !isListed && (hasSuccessor || !leg?.isUsable));
    if (leaving.length > 0) this.members = this.members.filter((member) => !leaving.includes(member));
    for (const member of leaving) member.remove();
  }

  /** The link that should carry a call, if any is open. Notifications keep to one, and so keep their order. */
  choose(route: Route): Leg | undefined {
    if (!route.isNotification) return this.leastBusy(!route.streaming);
    if (!this.notified?.isUsable || this.notified.breaker.isTripped) this.notified = this.leastBusy(false);
    return this.notified;
  }

  /** Those in use come first, then the others in any order, and last those that have been failing. */
  private byMerit(entries: readonly NamedAddress[]): NamedAddress[] {
    const ranks = new Map<string, number>();
    for (const { address, isReplaceable } of this.members)
      if (ranks.get(String(address)) !== -1) ranks.set(String(address), isReplaceable ? 1 : -1);
    return entries
      .map((entry) => ({ entry, rank: ranks.get(entry[0]) ?? Math.random() }))
      .sort((a, b) => a.rank - b.rank)
      .map(({ entry }) => entry);
  }

  private leastBusy(canBeTrial: boolean): Leg | undefined {
    const { members, turn } = this;
    let best: Leg | undefined;
    let lowest = Infinity;
    for (let step = 0; step < members.length; step++) {
      const index = (turn + step) % members.length;
      const { leg } = members[index];
      if (!leg?.isUsable) continue;
      const { breaker, caller } = leg;
      const isBarred = canBeTrial ? !breaker.admitsCall : breaker.isTripped;
      const load =
        caller.calls.size + (isBarred ? TRIPPED : 0) + (caller.channel.wire.isCongested ? CONGESTED : 0);
      if (load >= lowest) continue;
      best = leg;
      lowest = load;
      this.turn = index + 1;
    }
    return best;
  }
}
