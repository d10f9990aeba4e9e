import { show } from '../../../adapters/errors.js';
import type { Route } from '../contract/contract.js';
import { asError, invalidCall } from '../errors.js';
import { choosing } from '../outgoing/choosing.js';
import { type Invoke, type PeerMethod, peerOf } from '../outgoing/peer.js';
import { ANY_SESSION } from '../plugins/guard.js';
import { noWorker } from './errors.js';
import type { Member } from './member.js';
import type { WorkerOutcomes } from './types.js';

export type Filter = (member: Member) => boolean;

/** Sends calls to the members of a roster. Each method gives an object in the shape of the contract's client half. */
export class Routing {
  private readonly methods: readonly PeerMethod[];
  private readonly members: ReadonlyMap<string, Member>;
  private turns = 0;

  constructor(routes: readonly Route[], members: ReadonlyMap<string, Member>) {
    this.methods = routes.map((route) => ({ route }));
    this.members = members;
  }

  byId(id: string): object {
    return this.peer((route) =>
      choosing(route, () => {
        const member = this.members.get(id);
        return member?.newest.canCall
          ? methodOf(member, route)
          : noWorker(route.name, `no worker has the id ${show(id)}`);
      }),
    );
  }

  leastBusy(filter: Filter | undefined): object {
    return this.peer((route) =>
      choosing(route, () => {
        const member = this.takeLeastBusy(route, filter);
        return member ? methodOf(member, route) : noWorker(route.name, 'no worker can take it');
      }),
    );
  }

  all(filter: Filter | undefined): object {
    return this.peer((route) => (input, options) => {
      if (route.streaming)
        throw invalidCall(route.name, 'a method with streams cannot be called on all workers');
      const chosen = [...this.members.values()].filter((member) => canTake(member, route, filter));
      return gather(chosen, (member) => methodOf(member, route)(input, options));
    });
  }

  private takeLeastBusy(route: Route, filter: Filter | undefined): Member | undefined {
    let best: Member | undefined;
    let fewest = Infinity;
    for (const member of this.members.values()) {
      const { calls } = member;
      const isBetter = !best || calls < fewest || (calls === fewest && member.turn < best.turn);
      if (isBetter && canTake(member, route, filter)) [best, fewest] = [member, calls];
    }
    if (best) best.turn = ++this.turns;
    return best;
  }

  private peer(invokerOf: (route: Route) => Invoke): object {
    return peerOf(this.methods, ({ route }) => invokerOf(route));
  }
}

function canTake(member: Member, { definition }: Route, filter: Filter | undefined): boolean {
  const link = member.newest;
  return link.canCall && !link.refusalOf(definition.access ?? ANY_SESSION) && (!filter || filter(member));
}

/** By way of the link's own `peer`, so that the server's outgoing middleware runs. */
function methodOf(member: Member, { path }: Route): Invoke {
  let found: unknown = member.newest.link.peer;
  for (const step of path) found = (found as Record<string, unknown>)[step];
  return found as Invoke;
}

async function gather(
  members: Member[],
  call: (member: Member) => unknown,
): Promise<WorkerOutcomes<unknown>> {
  const outcomes = members.map(async (member) => {
    try {
      return [member.id, { ok: true, value: await call(member) }] as const;
    } catch (error) {
      return [member.id, { ok: false, error: asError(error) }] as const;
    }
  });
  return new Map<string, Awaited<(typeof outcomes)[number]>[1]>(await Promise.all(outcomes));
}
