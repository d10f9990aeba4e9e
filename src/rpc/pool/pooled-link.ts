import { checkOptions } from '../../../adapters/options.js';
import type { Route } from '../contract/contract.js';
import { linkCloseRules } from '../endpoint/rules.js';
import { type Invoke, type PeerMethod, peerOf } from '../outgoing/peer.js';
import { reportingLoss } from '../outgoing/with-middleware.js';
import type { Link, LinkCloseOptions, LinkStats } from '../types.js';
import { PooledBatch } from './batch.js';
import { CallErrand } from './call-errand.js';
import { NotificationErrand } from './notification-errand.js';
import type { Pool } from './pool.js';
import { StreamErrand } from './stream-errand.js';

/** What `dial` gives for a pool: one `Link`, whichever links are behind it. Its details are those of the latest. */
export class PooledLink implements Link {
  readonly closed: Promise<Error | undefined>;
  readonly #pool: Pool;
  #methods: readonly PeerMethod[] | undefined;
  #peer: Link['peer'] | undefined;

  constructor(pool: Pool) {
    this.#pool = pool;
    this.closed = pool.closed;
  }

  get peer(): Link['peer'] {
    return (this.#peer ??= this.#createPeer());
  }

  get session(): unknown {
    return this.#current.session;
  }

  get codec(): string {
    return this.#current.codec;
  }

  get isCompressed(): boolean {
    return this.#current.isCompressed;
  }

  get remoteAddress(): Link['remoteAddress'] {
    return this.#current.remoteAddress;
  }

  get tls(): Link['tls'] {
    return this.#current.tls;
  }

  get protocol(): Link['protocol'] {
    return this.#current.protocol;
  }

  get request(): Link['request'] {
    return this.#current.request;
  }

  batch<Result>(build: (peer: Link['peer']) => Result): Result {
    const batch = new PooledBatch(this.#pool.roster);
    try {
      return build(this.#createPeer(batch));
    } finally {
      batch.send();
    }
  }

  stats(): LinkStats {
    const { legs, waiting, roster, hasEnded } = this.#pool;
    let [incoming, outgoing] = [0, 0];
    for (const { link } of legs) {
      const calls = link.stats();
      incoming += calls.incoming;
      outgoing += calls.outgoing;
    }
    const servers = hasEnded ? [] : roster.members.map(({ status }) => status);
    return { incoming, outgoing, waiting: waiting.size, servers };
  }

  close(options: LinkCloseOptions = {}): Promise<void> {
    checkOptions('close', options, linkCloseRules);
    return this.#pool.close(options);
  }

  destroy(error?: Error): void {
    this.#pool.destroy(error);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  get #current() {
    const { legs, latest } = this.#pool;
    return ([...legs].findLast(({ isUsable }) => isUsable) ?? latest).link;
  }

  /** Middleware goes around the choice of a link, so that it runs once for a call, in the context of its caller. */
  #createPeer(batch?: PooledBatch): Link['peer'] {
    const { plan, latest } = this.#pool;
    this.#methods ??= latest.peerMethods;
    return peerOf(this.#methods, ({ route, wrap }) => {
      const send = this.#senderOf(route, batch);
      if (wrap) return wrap(latest.caller, send);
      return route.isNotification ? reportingLoss(plan, route, send) : send;
    }) as Link['peer'];
  }

  #senderOf(route: Route, batch: PooledBatch | undefined): Invoke {
    const pool = this.#pool;
    if (route.outputStream) return (input, options) => StreamErrand.run(pool, route, input, options);
    if (route.isNotification)
      return (input, options) => NotificationErrand.run(pool, route, input, options, batch);
    return (input, options) => CallErrand.run(pool, route, input, options, batch);
  }
}
