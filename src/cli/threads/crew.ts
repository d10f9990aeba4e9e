import { randomBytes } from 'node:crypto';
import type { Listener, SocketAddress } from '../../engine/engine.js';
import type { ForwardOptions } from '../../forward/options.js';
import { listeningTargetAt } from '../../forward/targets/endpoint.js';
import { bind } from '../../socket/opening/bind.js';
import type { CloseOptions } from '../../socket/shutdown.js';
import { Dealer } from '../../socket/threads/dealer.js';
import type { Door, Setup } from '../../socket/threads/protocol.js';
import { type Role, Seat } from '../../socket/threads/seat.js';
import { TICKET_KEYS_SIZE } from '../../socket/tls/options.js';
import { errorNotices } from '../output/floods.js';
import type { Reporter } from '../output/output.js';
import { afterExit, type Figures, NO_FIGURES, type RuleFigures, sumFigures } from '../rules/figures.js';
import type { DumpRequest, Duty, Host } from '../rules/host.js';
import { listeningSideOf } from '../rules/listening-side.js';
import type {
  Account,
  Edition,
  ForwardingDialect,
  ForwardingSetup,
  Instruction,
  Opening,
  Proposal,
  Verdict,
} from './dialect.js';
import { Vote } from './vote.js';

interface Post extends Opening {
  readonly listener: Listener;
  readonly dealer: Dealer;
}

/** A rule that the threads serve, and its listeners. */
interface Shared {
  edition: Edition;
  readonly posts: readonly Post[];
}

/** Runs rules on one set of threads. This thread listens, and deals each connection to one of them. */
export class Crew implements Host, Role<ForwardingDialect> {
  readonly noStats: Figures = new Map();
  readonly sum = sumFigures;
  deadThreads = 0;

  private readonly reporter: Reporter;
  /** Has the UDP rules: all of a rule's clients share one socket, so there is nothing to deal. */
  private readonly local: Host;
  private readonly shared = new Map<number, Shared>();
  private readonly dealers = new Map<Door, Dealer>();
  private readonly inTransit = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  private readonly seats: readonly Seat<ForwardingDialect>[];
  private vote: Vote | undefined = undefined;
  private lastDoor = 0;
  private lastEdition = 0;
  private isClosing = false;

  constructor(threads: number, dump: DumpRequest | undefined, reporter: Reporter, local: Host) {
    this.reporter = reporter;
    this.local = local;
    const setup: Omit<ForwardingSetup, keyof Setup> = { dump, inTransit: this.inTransit };
    const plan = { entry: new URL('./worker.js', import.meta.url), setup, dealers: this.dealers };
    this.seats = Array.from(
      { length: threads },
      (_, index) => new Seat<ForwardingDialect>(index, plan, this),
    );
  }

  async started(): Promise<void> {
    await Promise.all(this.seats.map((seat) => seat.started));
  }

  async start(duty: Duty): Promise<readonly SocketAddress[]> {
    const { endpoint, options } = listeningSideOf(duty.rule);
    if (endpoint.protocol === 'udp') return this.local.start(duty);
    const posts: Post[] = [];
    const onError = errorNotices((text) => this.reporter.notice(`[${duty.rule.name}] ${text}`));
    try {
      for (let offset = 0; offset < endpoint.size; offset++) {
        const door = ++this.lastDoor;
        const dealer = new Dealer({}, onError, door);
        const listener = await bind(
          listeningTargetAt(endpoint, offset, posts.at(0)?.address),
          options,
          dealer,
        );
        this.dealers.set(door, dealer);
        posts.push({ door, address: listener.localAddress, listener, dealer });
      }
    } catch (error) {
      this.shut(posts);
      throw error;
    }
    const shared = { edition: this.editionOf(duty), posts };
    this.shared.set(duty.id, shared);
    await this.propose(startOf(shared), () => this.retire(duty.id));
    return posts.map(({ address }) => address);
  }

  async update(duty: Duty): Promise<void> {
    const shared = this.shared.get(duty.id);
    if (shared === undefined) return this.local.update(duty);
    const previous = shared.edition;
    shared.edition = this.editionOf(duty);
    await this.propose({ kind: 'update', edition: shared.edition }, () => {
      shared.edition = previous;
      this.tell({ kind: 'update', edition: previous });
    });
  }

  retire(id: number): void {
    const shared = this.shared.get(id);
    if (shared === undefined) {
      this.local.retire(id);
      return;
    }
    this.shared.delete(id);
    this.shut(shared.posts);
    this.tell({ kind: 'retire', id });
  }

  async figures(): Promise<Figures> {
    const answers = await Promise.all(this.seats.map((seat) => seat.stats()));
    const listening = new Map(
      [...this.shared.values()].map(({ edition, posts }) => [edition.duty.rule.name, dealt(posts)]),
    );
    const sums = answers.map(({ counts }) => counts).reduce(sumFigures, listening);
    // The counts of a thread that has died outlive the rules that they are about.
    const current = [...sums].filter(([name, { connections }]) => listening.has(name) || connections > 0);
    return sumFigures(new Map(current), await this.local.figures());
  }

  async close(options: CloseOptions): Promise<void> {
    this.isClosing = true;
    for (const { posts } of this.shared.values()) this.shut(posts);
    await Promise.all([this.local.close(options), ...this.seats.map((seat) => seat.close(options))]);
  }

  // For the seats.

  /** At a stop, the last table still shows what the threads knew of their targets. */
  afterExit(figures: Figures): Figures {
    return this.isClosing ? figures : afterExit(figures);
  }

  briefing(): Instruction[] {
    return [...this.shared.values()].map(startOf);
  }

  onNote(account: Account): void {
    if (account.kind === 'verdict') this.onVerdict(account);
    else if (account.kind === 'notice') this.reporter.notice(account.text);
    else {
      const { kind, lines, dropped } = account;
      Atomics.sub(this.inTransit, 0, lines.length);
      this.reporter[kind].write(lines);
      if (dropped > 0) this.reporter[kind].drop(dropped);
    }
  }

  onExit(index: number, error: Error | undefined): void {
    if (error === undefined) return;
    this.deadThreads++;
    const cause = error.cause instanceof Error ? ` (${error.cause.message})` : '';
    const sequel = this.isClosing ? '' : ' Another takes its place.';
    this.reporter.notice(`warning: thread ${index + 1} died${cause}, and its connections with it.${sequel}`);
  }

  private editionOf(duty: Duty): Edition {
    return { number: ++this.lastEdition, duty: withTicketKeys(duty) };
  }

  /** If any thread does not take up the edition, `withdraw` takes it back from those that did. */
  private async propose(proposal: Proposal, withdraw: () => void): Promise<void> {
    this.vote = new Vote(proposal.edition.number, this.seats.length);
    this.tell(proposal);
    try {
      await this.vote.outcome();
    } catch (error) {
      withdraw();
      throw error;
    } finally {
      this.vote = undefined;
    }
  }

  /** Outside a vote, it is from a thread that is catching up. That fails if a target's name now leads to the rule. */
  private onVerdict(verdict: Verdict): void {
    const { index, edition, error } = verdict;
    if (edition === this.vote?.edition) this.vote.cast(verdict);
    else if (error !== undefined)
      this.reporter.notice(`error: thread ${index + 1} cannot take up a rule: ${error.message}`);
  }

  private tell(instruction: Instruction): void {
    for (const seat of this.seats) seat.tell(instruction);
  }

  private shut(posts: readonly Post[]): void {
    for (const { door, listener, dealer } of posts) {
      if (!this.dealers.delete(door)) continue;
      listener.close();
      dealer.close();
    }
  }
}

/** With the same keys, a TLS session resumes on any thread. Each edition has new ones, as it would on one thread. */
function withTicketKeys(duty: Duty): Duty {
  const { rule } = duty;
  const { tls } = rule.options as ForwardOptions;
  if (tls === undefined) return duty;
  const options = { ...rule.options, tls: { ticketKeys: randomBytes(TICKET_KEYS_SIZE), ...tls } };
  return { ...duty, rule: { ...rule, options } };
}

function startOf({ edition, posts }: Shared): Proposal {
  return { kind: 'start', edition, openings: posts.map(({ door, address }) => ({ door, address })) };
}

/** What only the dealers know. */
function dealt(posts: readonly Post[]): RuleFigures {
  return {
    ...NO_FIGURES,
    refused: { ERR_THREADS_BUSY: posts.reduce((sum, { dealer }) => sum + dealer.refused, 0) },
  };
}
