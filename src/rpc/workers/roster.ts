import { isCoded } from '../../../adapters/errors.js';
import type { PluginLink } from '../plugins/plugin.js';
import { pause } from '../waiting/pause.js';
import { cannotRegister, idTaken, registryFull, replaced } from './errors.js';
import { Member } from './member.js';
import { type Claim, PROBE } from './protocol.js';

export interface RosterSettings {
  readonly maxWorkers: number;
  readonly probeTimeout: number;
  readonly onJoin: (member: Member) => void;
  readonly onLeave: (member: Member) => void;
}

/** Who has which id, and what happens when two want the same. */
export class Roster {
  readonly members = new Map<string, Member>();
  private readonly settings: RosterSettings;
  /** By link, from when it asks, so that one which leaves while it waits is not let in afterwards. */
  private readonly claims = new Map<PluginLink, Claim>();
  private readonly probes = new Map<PluginLink, Promise<boolean>>();

  constructor(settings: RosterSettings) {
    this.settings = settings;
  }

  /** The id that a link has, or is asking for. */
  idOf(link: PluginLink): string | undefined {
    return this.claims.get(link)?.id;
  }

  async join(link: PluginLink, claim: Claim, signal: AbortSignal): Promise<void> {
    if (this.claims.has(link)) throw cannotRegister('it has already done so');
    this.claims.set(link, claim);
    try {
      for (let holder; (holder = this.members.get(claim.id)) && !holder.hasKey(claim.key);) {
        const { newest } = holder;
        if ((await this.probe(newest)) && this.claims.has(newest)) throw idTaken();
        signal.throwIfAborted();
        if (this.claims.get(link) !== claim) throw cannotRegister('it left while it waited');
      }
      this.admit(link, claim);
    } catch (error) {
      if (this.claims.get(link) === claim) this.claims.delete(link);
      throw error;
    }
  }

  leave(link: PluginLink): void {
    const claim = this.claims.get(link);
    this.claims.delete(link);
    const member = claim && this.members.get(claim.id);
    if (!member?.remove(link)) return;
    this.members.delete(member.id);
    this.settings.onLeave(member);
  }

  private admit(link: PluginLink, claim: Claim): void {
    const returning = this.members.get(claim.id);
    if (returning) {
      // If the old link is dead, its calls should fail now rather than when the system gives up on it.
      void this.probe(returning.newest);
      returning.add(link);
      return;
    }
    if (this.members.size >= this.settings.maxWorkers) throw registryFull();
    const member = new Member(claim, link);
    this.members.set(member.id, member);
    this.settings.onJoin(member);
  }

  /** Resolves to whether the link is alive, having removed it if not. Those who ask meanwhile share one probe. */
  private probe(link: PluginLink): Promise<boolean> {
    const probe = this.probes.get(link) ?? this.ask(link).finally(() => this.probes.delete(link));
    this.probes.set(link, probe);
    return probe;
  }

  /** Any message will do for an answer, since the probe may be behind much work. */
  private async ask(link: PluginLink): Promise<boolean> {
    const timeout = this.settings.probeTimeout;
    const { received } = link;
    try {
      await link.call(PROBE, undefined, { timeout });
    } catch (error) {
      // Work piles up on a dead link, until there is no room for a probe.
      if (isCoded(error) && error.code === 'ERR_SEND_OVERFLOW') await whileOpen(link, timeout);
    }
    if (link.canCall && link.received === received) link.link.destroy(replaced(timeout));
    if (!link.canCall) this.leave(link);
    return link.canCall;
  }
}

function whileOpen({ link }: PluginLink, delay: number): Promise<void> {
  const closing = new AbortController();
  void link.closed.then(() => closing.abort());
  return pause(delay, closing.signal);
}
