import { MessageChannel, type ResourceLimits, Worker } from 'node:worker_threads';
import { engine } from '../../engine/index.js';
import { Deferred } from '../deferred.js';
import type { CloseOptions } from '../shutdown.js';
import { unpackError } from './cloning.js';
import { Courier } from './courier.js';
import type { Dealer } from './dealer.js';
import { startTimedOut, stopTimedOut, threadDied } from './errors.js';
import type { Hand } from './hand.js';
import { Poll } from './poll.js';
import type { Dialect, Door, DoorReply, Order, Reply, Setup } from './protocol.js';
import { Relays } from './relay/relays.js';

/** How long a thread has to exit once the timeout for closing has passed. */
const EXIT_MS = 1000;
/** Once the grace is over, it is asked this often whether it still runs, and may miss this many in a row. */
const ASK_MS = 1000;
const MOST_MISSED = 5;

/** What each thread of a set is started with. */
export interface Plan {
  /** The file that it runs. */
  readonly entry: URL;
  /** What its `Setup` holds beside the port and the index. */
  readonly setup: object;
  readonly workerData?: unknown;
  readonly resourceLimits?: ResourceLimits;
  readonly startTimeout?: number;
  /** One for each listener that is open. */
  readonly dealers: ReadonlyMap<Door, Dealer>;
}

export interface ThreadOwner<Its extends Dialect> {
  readonly index: number;
  onReady(): void;
  onNote(note: Its['said']): void;
  /** There is no error if it exited because its server had closed. */
  onExit(error: Error | undefined): void;
}

/** One worker, from its start to its exit, as the listening thread sees it. */
export class Thread<Its extends Dialect> {
  readonly poll = new Poll<Its['stats']>(() => this.courier.post({ kind: 'count' }));
  private readonly owner: ThreadOwner<Its>;
  private readonly dealers: Plan['dealers'];
  private readonly worker: Worker;
  private readonly courier: Courier<Order<Its>, Reply<Its>>;
  private readonly relays: Relays;
  private readonly exited = new Deferred<undefined>();
  private readonly startLimit: NodeJS.Timeout;
  private readonly timers: NodeJS.Timeout[] = [];
  private readonly hands = new Map<Door, Hand>();
  private isReady = false;
  private isStopping = false;
  private isTerminated = false;
  private hasExited = false;
  /** Why it could not start, or was terminated. */
  private failure: Error | undefined = undefined;
  private uncaught: unknown = undefined;

  constructor(plan: Plan, owner: ThreadOwner<Its>) {
    const { workerData, resourceLimits, startTimeout = 60_000 } = plan;
    const { index } = owner;
    const env = { ...process.env, SOCKWRIGHT_BACKEND: engine.backend };
    this.owner = owner;
    this.dealers = plan.dealers;
    this.worker = new Worker(entryPoint(plan.entry), { workerData, resourceLimits, env });
    this.worker.on('error', (error) => (this.uncaught ??= error));
    this.worker.on('exit', (code) => this.onExit(code));

    const { port1, port2 } = new MessageChannel();
    this.worker.postMessage({ ...plan.setup, index, port: port2 } satisfies Setup, [port2]);
    this.courier = new Courier(port1, setImmediate);
    this.courier.listen((reply) => this.receive(reply));
    port1.unref();
    this.relays = new Relays(this.courier);
    this.startLimit = setTimeout(() => this.terminate(startTimedOut(index, startTimeout)), startTimeout);
  }

  get isServing(): boolean {
    return this.hands.size > 0;
  }

  tell(note: Its['told']): void {
    this.courier.post({ kind: 'note', note });
  }

  /** One that is starting is waited for too: Node leaks the files that a terminated thread was importing. */
  stop({ grace = 0, timeout }: CloseOptions): Promise<void> {
    this.courier.drain();
    this.worker.ref();
    this.isStopping = true;
    this.courier.post({ kind: 'stop', options: { grace, timeout } });
    this.after(this.isReady ? grace : 0, () => this.watch(0));
    if (timeout !== undefined) this.after(timeout, () => this.after(EXIT_MS, () => this.giveUp()));
    return this.exited.promise;
  }

  private receive(reply: Reply<Its>): void {
    if ('id' in reply) this.relays.receive(reply);
    else if ('door' in reply) this.onDoor(reply);
    else if (reply.kind === 'note') this.owner.onNote(reply.note);
    else if (reply.kind === 'counted') this.poll.onAnswer(reply.stats);
    else if (reply.kind === 'ready') this.onReady();
    else if (reply.kind === 'failed') this.failure ??= unpackError(reply.error);
    else this.onStopping();
  }

  private onDoor({ kind, door }: DoorReply): void {
    if (kind === 'taken') this.hands.get(door)?.onTaken();
    else if (kind === 'left') this.leave(door);
    else if (!this.isStopping && !this.isTerminated && !this.hasExited) this.join(door);
  }

  private join(door: Door): void {
    const hand = this.dealers.get(door)?.join({
      offer: (tickets) => {
        this.courier.post({ kind: 'offer', door, tickets });
        this.courier.flush();
      },
      relay: (handshake) => this.relays.open(door, handshake),
    });
    if (hand !== undefined) this.hands.set(door, hand);
  }

  private onReady(): void {
    if (this.isTerminated || this.hasExited) return;
    clearTimeout(this.startLimit);
    this.isReady = true;
    // Whether the process stays alive is for the listener to say.
    if (!this.isStopping) this.worker.unref();
    this.owner.onReady();
  }

  private onStopping(): void {
    this.isStopping = true;
    this.leaveAll();
  }

  private onExit(code: number): void {
    // Leaving comes first, so that no socket is relayed to it on the strength of a last answer.
    this.leaveAll();
    this.hasExited = true;
    this.courier.drain();
    for (const timer of [this.startLimit, ...this.timers]) clearTimeout(timer);
    this.relays.resetAll();
    this.poll.end();
    const isClean = this.isStopping && this.uncaught === undefined && (code === 0 || this.isTerminated);
    this.owner.onExit(
      this.failure ?? (isClean ? undefined : threadDied(this.owner.index, code, this.uncaught)),
    );
    this.exited.resolve(undefined);
  }

  private leave(door: Door): void {
    this.hands.get(door)?.leave();
    this.hands.delete(door);
  }

  private leaveAll(): void {
    for (const door of this.hands.keys()) this.leave(door);
  }

  /** It counts questions and not time, so that a block of this thread is not held against that one. */
  private watch(missed: number): void {
    if (missed === MOST_MISSED) this.giveUp();
    void this.poll.refresh();
    this.after(ASK_MS, () => this.watch(this.poll.isAwaited ? missed + 1 : 0));
  }

  /** One that never got ready has no connections to lose. */
  private giveUp(): void {
    this.terminate(this.isReady ? stopTimedOut(this.owner.index) : undefined);
  }

  private terminate(failure: Error | undefined): void {
    if (this.isTerminated) return;
    this.isTerminated = true;
    this.failure ??= failure;
    void this.worker.terminate();
  }

  private after(delay: number, call: () => void): void {
    this.timers.push(setTimeout(call, delay));
  }
}

/** A worker inherits Node's flags, and under `--input-type` it refuses to start from a file. */
function entryPoint(file: URL): URL {
  const source = `import ${JSON.stringify(file.href)};`;
  return new URL(`data:text/javascript,${encodeURIComponent(source)}`);
}
