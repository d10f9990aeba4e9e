import { TokenBucket } from '../../socket/limits/token-bucket.js';
import type { Access } from '../contract/method.js';
import { asError, INTERNAL_ERROR, isForCaller, RpcError } from '../errors.js';
import type { PluginHost, PluginLink } from '../plugins/plugin.js';
import { Alarm } from '../waiting/alarm.js';
import { type Absence, credentialsRefused, noSession, rolesMissing, tooManyAttempts } from './errors.js';
import { type Grant, grantOf, type Verdict } from './identity.js';
import { type Admission, SIGNED_OUT } from './protocol.js';

/** What a link may do while it has no session. */
export interface GateLimits {
  readonly timeout: number;
  readonly maxMessageSize: number;
  readonly maxAttempts: number;
}

export type Judge = () => Verdict<unknown>;
export type Selector = (session: unknown) => boolean;

/** A link that lasts for weeks may have a renewal fail now and then, so one failure is forgiven each minute. */
const FORGIVEN_PER_SECOND = 1 / 60;

/** One link's standing with its server: without a session, being judged, or signed in. */
export class Gate {
  /** Whether the client has asked to hear of the end of its session. */
  isWatched = false;
  grant: Grant | undefined = undefined;

  private readonly link: PluginLink;
  private readonly limits: GateLimits;
  private readonly failures: TokenBucket;
  private readonly deadline = new Alarm();
  private readonly expiry = new Alarm();
  /** What closed methods answer while there is no session. */
  private refusal: RpcError | undefined = undefined;
  private opening: Promise<void> | undefined = undefined;
  private isAttempting = false;
  /** The verdict that is awaited. It may rest on what was true before a revocation that came meanwhile. */
  private hearing: { readonly revocations: Selector[]; abandon(error: Error): void } | undefined = undefined;
  private isClosed = false;

  constructor(link: PluginLink, limits: GateLimits) {
    this.link = link;
    this.limits = limits;
    this.failures = new TokenBucket(FORGIVEN_PER_SECOND, limits.maxAttempts);
    this.confine();
  }

  get admission(): Admission {
    const left = (this.grant?.expiresAt ?? 0) - Date.now();
    return { expiresIn: left === Infinity ? null : Math.max(0, Math.floor(left)) };
  }

  refusalOf(access: Access): RpcError | undefined {
    if (access === 'public') return undefined;
    const { grant } = this;
    if (!grant) return this.refusal ?? noSession('missing');
    // The timer is late when the process is busy.
    if (grant.expiresAt !== Infinity && grant.expiresAt <= Date.now()) return noSession('expired');
    for (const role of access)
      if (!grant.roles.has(role)) return rolesMissing(access.filter((each) => !grant.roles.has(each)));
    return undefined;
  }

  /** Judges what the link came with. A client that shows no token there may yet send one. */
  open(judge: Judge, hasToken: boolean, host: PluginHost): void {
    const { link } = this;
    const heard = this.hear(judge).then((isAdmitted) => {
      if (!isAdmitted && hasToken) throw credentialsRefused();
    });
    this.opening = heard.catch((error: unknown) => {
      if (!isForCaller(error)) host.report(error, link);
      this.refusal = isForCaller(error) ? error : new RpcError(INTERNAL_ERROR.code, INTERNAL_ERROR.message);
      // A request is turned away with its body unread. On a link, that would leave the client without the reason.
      if (link.link.protocol === 'http') link.fail(asError(error));
    });
    link.hold(this.opening);
    // Its client cannot know when the verdict is in, and so when it may send a message of full size.
    link.pauseReading(this.opening);
  }

  /** Signs the link in, or rejects and leaves it as it was. Calls that come meanwhile wait. */
  attempt(judge: Judge): Promise<void> {
    // With two at once, a call could run under a session other than the one that it was sent behind.
    if (this.isAttempting || this.failures.available() === 0) return Promise.reject(tooManyAttempts());
    const attempt = this.tryOnce(judge);
    this.link.hold(attempt.catch(() => undefined));
    return attempt;
  }

  /** The same, for a token. A newcomer's calls wait unread, so they take no memory, and may be of full size. */
  present(judge: Judge): Promise<void> {
    const isNewcomer = !this.grant && !this.isAttempting;
    const attempt = this.attempt(judge);
    if (isNewcomer) this.link.pauseReading(attempt);
    return attempt;
  }

  /** Returns whether it ended a session. */
  revoke(selects: Selector): boolean {
    this.hearing?.revocations.push(selects);
    if (!this.grant || !selects(this.grant.session)) return false;
    this.signOut('revoked');
    return true;
  }

  close(): void {
    this.isClosed = true;
    this.deadline.clear();
    this.expiry.clear();
  }

  private async tryOnce(judge: Judge): Promise<void> {
    this.isAttempting = true;
    try {
      await this.opening;
      if (this.grant) this.startDeadline();
      if (!(await this.hear(judge))) throw credentialsRefused();
    } catch (error) {
      this.failures.take();
      if (this.failures.available() === 0) afterAnswers(() => this.link.fail(tooManyAttempts()));
      throw error;
    } finally {
      this.isAttempting = false;
      if (this.grant) this.deadline.clear();
    }
  }

  /** Resolves to whether the verdict named somebody, who is then signed in. */
  private async hear(judge: Judge): Promise<boolean> {
    const revocations: Selector[] = [];
    try {
      const identity = await new Promise<Awaited<Verdict<unknown>>>((resolve, abandon) => {
        this.hearing = { revocations, abandon };
        Promise.resolve(judge()).then(resolve, abandon);
      });
      if (!identity) return false;
      const grant = grantOf(identity);
      if (grant.expiresAt <= Date.now()) throw credentialsRefused('expired');
      if (revocations.some((selects) => selects(grant.session))) throw credentialsRefused('revoked');
      this.signIn(grant);
      return true;
    } finally {
      this.hearing = undefined;
    }
  }

  private signIn(grant: Grant): void {
    // What one user began must not live on under another's session, where revoking the first would miss it.
    if (this.grant && this.grant.id !== grant.id) this.signOut('replaced');
    this.grant = grant;
    this.deadline.clear();
    if (!this.isClosed) this.expiry.set(grant.expiresAt - Date.now(), () => this.signOut('expired'));
    this.link.confine(Infinity);
    this.link.setSession(grant.session);
  }

  private signOut(reason: Absence): void {
    this.grant = undefined;
    this.refusal = noSession(reason);
    this.expiry.clear();
    this.confine();
    this.link.setSession(undefined);
    if (this.isWatched) afterAnswers(() => this.link.notify(SIGNED_OUT, { reason }));
  }

  private confine(): void {
    this.link.confine(this.limits.maxMessageSize);
    this.startDeadline();
  }

  private startDeadline(): void {
    if (this.isClosed) return;
    this.deadline.set(this.limits.timeout || Infinity, () => {
      const error = noSession('timeout');
      this.link.fail(error);
      this.hearing?.abandon(error);
    });
  }
}

/** For what closes a link. The call that led to it has an answer that is a few promises away from being sent. */
function afterAnswers(action: () => void): void {
  setTimeout(action);
}
