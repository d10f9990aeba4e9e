import { addAbortListener } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import { checkOptions, invalidOption } from '../../../adapters/options.js';
import type { Listener, SocketAddress } from '../../engine/engine.js';
import { type CloseOptions, closeRules } from '../shutdown.js';
import type { Stats } from '../tally.js';
import { aServerTls, type ServerTlsOptions } from '../tls/options.js';
import { ServerSide } from '../tls/server-side.js';
import { cloneOption } from './cloning.js';
import type { Dealer } from './dealer.js';
import type { ModuleRole } from './module-role.js';
import type { ModuleDialect } from './protocol.js';
import type { Seat, SeatState } from './seat.js';
import { NO_STATS, sum } from './sums.js';

/** How often a server that is not referenced looks whether its last connection has closed. */
const LOOK_MS = 250;

/** One thread's stats, with the counts of those that it replaced. */
interface ThreadStats extends Stats, SeatState {}

/** The sum of the threads' stats. */
export interface ThreadedStats extends Stats {
  /** Each thread's own, by its index. */
  readonly threads: readonly ThreadStats[];
}

/** A listening socket, and the worker threads that serve its connections. */
export class ThreadedServer {
  /** Where it listens, with the port that the system chose if 0 was asked for. */
  readonly address: SocketAddress;
  readonly #listener: Listener;
  readonly #dealer: Dealer;
  readonly #role: ModuleRole;
  readonly #seats: readonly Seat<ModuleDialect>[];
  readonly #abortListener: Disposable | undefined;
  #isReferenced = true;
  #isLingering = false;

  /** @internal */
  constructor(
    listener: Listener,
    dealer: Dealer,
    role: ModuleRole,
    seats: readonly Seat<ModuleDialect>[],
    signal: AbortSignal | undefined,
  ) {
    this.address = listener.localAddress;
    this.#listener = listener;
    this.#dealer = dealer;
    this.#role = role;
    this.#seats = seats;
    this.#abortListener = signal && addAbortListener(signal, () => void this.close());
    dealer.onArrival = () => void this.#linger();
  }

  /** Asks every thread. For one that does not answer within a second, it uses the last answer. */
  async stats(): Promise<ThreadedStats> {
    const answers = await Promise.all(this.#seats.map((seat) => seat.stats()));
    const threads = answers.map(({ counts, state }) => ({ ...counts, ...state }));
    const { pending, refused } = this.#dealer;
    const own = { ...NO_STATS, pending, refused: { ...NO_STATS.refused, ERR_THREADS_BUSY: refused } };
    return { ...threads.reduce<Stats>(sum, own), threads };
  }

  /** Replaces the module's `tls` option, for the connections accepted from now on. If it throws, the old stays. */
  setTls(options: ServerTlsOptions): void {
    if (!this.#role.hasTls) throw invalidOption('setTls', 'the module was started without the tls option');
    aServerTls.accepts(options);
    const copy = cloneOption('setTls', 'the options', options);
    // A thread could only die of certificates that it cannot use, so they are tried here.
    new ServerSide(copy);
    const note = this.#role.replaceTls(copy);
    for (const seat of this.#seats) seat.tell(note);
  }

  /** Takes no new connections, and closes each thread's server. Resolves once the threads have exited. */
  close(options: CloseOptions = {}): Promise<void> {
    checkOptions('close', options, closeRules);
    this.#listener.close();
    this.#dealer.close();
    return Promise.all(this.#seats.map((seat) => seat.close(options))).then(() => {
      this.#abortListener?.[Symbol.dispose]();
    });
  }

  /** Makes listening keep the process alive, as it does at first. */
  ref(): this {
    this.#isReferenced = true;
    this.#listener.setReferenced(true);
    return this;
  }

  /** Lets the process exit while it listens. Each of its connections still keeps the process alive. */
  unref(): this {
    this.#isReferenced = false;
    this.#listener.setReferenced(false);
    void this.#linger();
    return this;
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Keeps the process alive while there are connections. Asking spares the threads a report of each close. */
  async #linger(): Promise<void> {
    if (this.#isReferenced || this.#isLingering) return;
    this.#isLingering = true;
    while (await this.#isNeeded()) await delay(LOOK_MS);
    this.#isLingering = false;
  }

  async #isNeeded(): Promise<boolean> {
    const { arrivals, pending: waiting } = this.#dealer;
    const { connections, pending } = await this.stats();
    // A thread may have taken a connection since it answered.
    const isIdle = connections + pending + waiting === 0 && arrivals === this.#dealer.arrivals;
    return !isIdle && !this.#isReferenced;
  }
}
