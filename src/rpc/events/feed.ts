import { Backoff } from '../../socket/reconnect/backoff.js';
import { asError, CLOSING, METHOD_NOT_FOUND, RpcError } from '../errors.js';
import { blamePlugin } from '../plugins/errors.js';
import type { PluginLink } from '../plugins/plugin.js';
import { Alarm } from '../waiting/alarm.js';
import { SUBSCRIBE, UNSUBSCRIBE } from './protocol.js';

/** Who wants a feed's events. */
export interface FeedOwner {
  /** For each request, in milliseconds. */
  readonly timeout: number;
  wanted(): string[];
  onConfirmed(name: string): void;
  onRefused(name: string, error: Error): void;
}

/** What is known of a subscription that the server may have. */
type Stage = 'asked' | 'confirmed' | 'leaving';

const RETRIES = { minDelay: 250, maxDelay: 30_000 };

/**
 * Keeps the subscriptions of one link in step with what is wanted. It makes one request at a time, since a server's
 * middleware could let a later one overtake.
 */
export class Feed {
  readonly link: PluginLink;
  private readonly owner: FeedOwner;
  private readonly stages = new Map<string, Stage>();
  /** Those whose last request failed, and that wait for `retry`. */
  private readonly resting = new Set<string>();
  private readonly retry = new Alarm();
  private readonly backoff = new Backoff(RETRIES);
  private syncing: Promise<void> | undefined = undefined;
  private isClosed = false;

  constructor(link: PluginLink, owner: FeedOwner) {
    this.link = link;
    this.owner = owner;
  }

  has(name: string): boolean {
    return this.stages.get(name) === 'confirmed';
  }

  /**
   * Whether an event that has come is to be heard. One of a subscription that is ending is not, since a new listener
   * would then miss the next unawares.
   */
  admits(name: string): boolean {
    const stage = this.stages.get(name);
    // It can come before the server's answer has been taken in, and says as much.
    if (stage === 'asked') this.owner.onConfirmed(name);
    return stage === 'asked' || stage === 'confirmed';
  }

  /** Resolves once nothing is left to ask for now. `name` is asked for even if it was refused a moment ago. */
  sync(name?: string): Promise<void> {
    if (name !== undefined) this.resting.delete(name);
    return (this.syncing ??= this.run());
  }

  /** The server has ended a subscription. The session may yet get its rights back. */
  onRevoked(name: string, error: Error): void {
    if (!this.stages.delete(name)) return;
    this.rest([name]);
    this.owner.onRefused(name, error);
  }

  close(): void {
    this.isClosed = true;
    this.retry.clear();
  }

  /** For a link that stays open for its calls, and need not carry events meanwhile. */
  abandon(): void {
    if (this.stages.size > 0) void this.request(UNSUBSCRIBE, [...this.stages.keys()]);
  }

  private async run(): Promise<void> {
    // Subscriptions that are made together go in one request.
    await Promise.resolve();
    while (!this.isClosed) {
      const wanted = this.owner.wanted();
      const missing = wanted.filter((name) => !this.has(name) && !this.resting.has(name));
      const surplus = [...this.stages.keys()].filter(
        (name) => !wanted.includes(name) && !this.resting.has(name),
      );
      if (missing.length > 0) await this.subscribe(missing);
      else if (surplus.length > 0) await this.unsubscribe(surplus);
      else break;
    }
    if (this.resting.size === 0) this.backoff.restart(Infinity);
    this.syncing = undefined;
  }

  private async subscribe(names: string[]): Promise<void> {
    for (const name of names) this.stages.set(name, 'asked');
    const error = await this.request(SUBSCRIBE, names);
    if (this.isClosed) return;
    if (!error) {
      // One may have been revoked right behind the answer.
      for (const name of names.filter((each) => this.stages.has(each))) {
        this.stages.set(name, 'confirmed');
        this.owner.onConfirmed(name);
      }
    } else if (isClosing(error)) this.rest(names);
    // The server takes all or none, and one name must not cost the others.
    else if (error instanceof RpcError && names.length > 1)
      for (const name of names) await this.subscribe([name]);
    else {
      this.rest(names);
      for (const name of names) this.owner.onRefused(name, error);
    }
  }

  private async unsubscribe(names: string[]): Promise<void> {
    for (const name of names) this.stages.set(name, 'leaving');
    const error = await this.request(UNSUBSCRIBE, names);
    const hasNoEvents = error instanceof RpcError && error.code === METHOD_NOT_FOUND.code;
    if (error && !hasNoEvents) this.rest(names);
    else for (const name of names) this.stages.delete(name);
  }

  private request(method: string, names: string[]): Promise<Error | undefined> {
    return this.link.call(method, names, { timeout: this.owner.timeout }).then(
      () => undefined,
      (error: unknown) => asError(blamePlugin(error, 'publisher(), so it has no events')),
    );
  }

  private rest(names: readonly string[]): void {
    for (const name of names) this.resting.add(name);
    if (this.isClosed || this.retry.isSet) return;
    this.retry.set(this.backoff.nextDelay(), () => {
      this.resting.clear();
      void this.sync();
    });
  }
}

/** Whether it says only that this link is ending, so that another may do better. */
function isClosing({ code }: Error & { code?: unknown }): boolean {
  return code === CLOSING.code || code === 'ERR_CONNECTION_CLOSED';
}
