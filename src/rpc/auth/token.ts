import { invalidOption } from '../../../adapters/options.js';
import { Backoff } from '../../socket/reconnect/backoff.js';
import { isRecord } from '../contract/schema.js';
import { keepFromCaller, timedOut } from '../errors.js';
import { blamePlugin } from '../plugins/errors.js';
import type { Plugin, PluginHooks, PluginHost, PluginLink } from '../plugins/plugin.js';
import { Alarm } from '../waiting/alarm.js';
import { noSession } from './errors.js';
import { AUTHENTICATE, SIGNED_OUT } from './protocol.js';

/** A token, or a function that is asked for one on each new link, and again before the session expires. */
export type Token = string | (() => string | PromiseLike<string>);

/** How much of the time that a session has left goes by before the next renewal. */
const RENEW_AFTER = 3 / 4;
/** A callback that keeps giving the same token would otherwise be asked ever faster. */
const SHORTEST_WAIT = 50;
/** The waits between tries, once the session is over. */
const RETRIES = { minDelay: 500, maxDelay: 30_000, jitter: 0 };
/** For the server's verdict, and for the token of a renewal. */
const ANSWER_TIMEOUT = 30_000;

/** What the `token` option of `dial` stands for. */
export function tokenPlugin(token: Token): Plugin {
  if (typeof token !== 'function') checkToken(token);
  return {
    setup(host): PluginHooks {
      const bearers = new WeakMap<PluginLink, Bearer>();
      return {
        onOpen(link) {
          const bearer = new Bearer(token, link, host);
          bearers.set(link, bearer);
          link.hold(bearer.start());
        },
        controls: { [SIGNED_OUT]: (params, link) => bearers.get(link)?.onSignedOut(params) },
        onClosing: (link) => bearers.get(link)?.stop(),
        onClose: (link) => bearers.get(link)?.stop(),
      };
    },
  };
}

/** The value is not shown, since it may hold the secret. */
function checkToken(token: unknown): void {
  if (typeof token !== 'string' || token === '')
    throw invalidOption('dial', 'token must be a string that is not empty, or a function that gives one');
}

/** Keeps one link signed in. */
class Bearer {
  private readonly token: Token;
  private readonly link: PluginLink;
  private readonly host: PluginHost;
  /** Rings when a renewal is due, or has waited too long for its token. */
  private readonly renewal = new Alarm();
  private readonly backoff = new Backoff(RETRIES);
  private expiresAt = Infinity;
  private isRenewing = false;
  private isStopped = false;

  constructor(token: Token, link: PluginLink, host: PluginHost) {
    this.token = token;
    this.link = link;
    this.host = host;
  }

  async start(): Promise<void> {
    const { token } = this;
    await this.present(typeof token === 'string' ? token : await token());
  }

  /**
   * What the server kept for the session, such as subscriptions, has gone with it. Only a new link brings all of that
   * back. Over HTTP it keeps nothing, and a new token is enough.
   */
  onSignedOut(params: unknown): void {
    const given = isRecord(params) ? params.reason : undefined;
    const reason = given === 'expired' || given === 'replaced' ? given : 'revoked';
    if (this.link.link.protocol === 'http') void this.renew();
    else this.link.fail(keepFromCaller(noSession(reason)));
  }

  stop(): void {
    this.isStopped = true;
    this.renewal.clear();
  }

  private async present(token: unknown): Promise<void> {
    checkToken(token);
    const answer = await this.link
      .call(AUTHENTICATE, { token, watch: true }, { timeout: ANSWER_TIMEOUT })
      .catch((error: unknown) => {
        throw blamePlugin(error, 'authentication(), so it takes no token');
      });
    const expiresIn = isRecord(answer) ? answer.expiresIn : undefined;
    this.expiresAt = typeof expiresIn === 'number' ? Date.now() + expiresIn : Infinity;
    this.backoff.restart(Infinity);
    this.plan();
  }

  private plan(): void {
    if (this.isStopped || typeof this.token === 'string') return;
    const left = this.expiresAt - Date.now();
    const wait = left > 0 ? Math.max(left * RENEW_AFTER, SHORTEST_WAIT) : this.backoff.nextDelay();
    this.renewal.set(wait, () => void this.renew());
  }

  private async renew(): Promise<void> {
    const { token } = this;
    if (this.isRenewing || this.isStopped || typeof token === 'string') return;
    this.isRenewing = true;
    try {
      const renewed = await new Promise((resolve, reject) => {
        this.renewal.set(ANSWER_TIMEOUT, () => reject(timedOut('The token function', ANSWER_TIMEOUT)));
        Promise.resolve(token()).then(resolve, reject);
      });
      await this.present(renewed);
    } catch (error) {
      this.onFailure(error);
    } finally {
      this.isRenewing = false;
    }
  }

  private onFailure(error: unknown): void {
    if (!this.isStopped) this.host.report(error, this.link);
    this.plan();
  }
}
