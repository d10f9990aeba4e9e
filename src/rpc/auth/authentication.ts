import {
  aFunction,
  anInteger,
  checkOptions,
  checkValue,
  invalidOption,
  type Rules,
} from '../../../adapters/options.js';
import { aTimeout } from '../contract/method.js';
import { isRecord } from '../contract/schema.js';
import { aCount } from '../endpoint/rules.js';
import { invalidParams } from '../errors.js';
import type { Plugin, PluginHooks, PluginHost, PluginLink } from '../plugins/plugin.js';
import { noSession, rateLimited } from './errors.js';
import { Gate, type GateLimits, type Selector } from './gate.js';
import { bearerTokenOf, type Credentials, credentialsOf, type Verdict } from './identity.js';
import { type Admission, AUTHENTICATE } from './protocol.js';
import { aRateLimit, type RateLimit, RateLimiter } from './rate-limit.js';

/** The options of `authentication`. */
export interface AuthenticationOptions<Session> {
  /**
   * Says who a client is, or returns nothing. It is asked when a link opens, with whatever that came with, and again
   * for each token that the client presents. Without it, only `signIn` gives a session. Default: none.
   */
  authenticate?: (credentials: Credentials) => Verdict<Session>;
  /**
   * For how many milliseconds a link may be without a session, or wait for a verdict, before it is closed. `Infinity`
   * or 0 is no limit. Default: 10,000.
   */
  timeout?: number;
  /** The largest message that is taken from a link without a session, in bytes, from 256 up. Default: 16 KiB. */
  maxMessageSize?: number;
  /** How many failed attempts close a link. One is forgiven each minute. Default: 3. */
  maxAttempts?: number;
  /** Limits how often each session may call. Default: none. */
  rateLimit?: RateLimit;
}

/** A server's plugin. Several servers and handlers may share one, and so its revocations and rate limits. */
export interface Authentication<Session> extends Plugin {
  /** Exists only for the compiler. */
  readonly types?: { session: Session };
  /**
   * For a handler that checks credentials itself. It is an attempt like any other, with `verify` in place of
   * `authenticate`, and rejects with what the caller should hear.
   */
  signIn(link: { readonly session: unknown }, verify: () => Verdict<Session>): Promise<void>;
  /** Ends the sessions that `selects` picks, with their calls and streams, and returns how many links lost one. */
  revoke(selects: (session: Session) => boolean): number;
}

const authenticationRules: Rules<AuthenticationOptions<unknown>> = {
  authenticate: aFunction,
  timeout: aTimeout,
  maxMessageSize: anInteger(256, 2 ** 31 - 1),
  maxAttempts: aCount,
  rateLimit: aRateLimit,
};

/** Gives each link a `session` from its credentials, and closes to the others whatever is not `unrestricted`. */
export function authentication<Session>(options: AuthenticationOptions<Session>): Authentication<Session> {
  checkOptions('authentication', options, authenticationRules);
  const { authenticate, timeout = 10_000, maxMessageSize = 16 * 1024, maxAttempts = 3, rateLimit } = options;
  const limits: GateLimits = { timeout, maxMessageSize, maxAttempts };
  const limiter = rateLimit && new RateLimiter(rateLimit);
  const gates = new WeakMap<object, Gate>();
  const live = new Set<Gate>();

  const judgeOf = (link: PluginLink, token: string | undefined, host: PluginHost) => () =>
    authenticate?.(credentialsOf(link, token, host));

  function onOpen(link: PluginLink, host: PluginHost): void {
    const gate = new Gate(link, limits);
    gates.set(link.link, gate);
    live.add(gate);
    // Not `onClose`: notifications that came before the close are still handled after it.
    void link.link.closed.then(() => {
      gate.close();
      live.delete(gate);
    });
    const token = bearerTokenOf(link);
    gate.open(judgeOf(link, token, host), token !== undefined, host);
  }

  async function onToken(params: unknown, link: PluginLink, host: PluginHost): Promise<Admission> {
    const { token, watch } = isRecord(params) ? params : ({} as Record<string, unknown>);
    if (typeof token !== 'string' || token === '')
      throw invalidParams([{ message: 'Expected a string that is not empty', path: ['token'] }]);
    const gate = gates.get(link.link) as Gate;
    const isRequest = link.link.protocol === 'http';
    // A request that has the same token in its header has just been judged by it.
    if (!(isRequest && gate.grant && token === bearerTokenOf(link)))
      await gate.present(judgeOf(link, token, host));
    gate.isWatched = watch === true && !isRequest && !host.options.plain;
    return gate.admission;
  }

  function onCall(_call: unknown, { link }: PluginLink): void {
    const wait = limiter?.spend(gates.get(link)?.grant?.id, link);
    if (wait) throw rateLimited(wait);
  }

  return {
    setup(host): PluginHooks {
      checkHost(host);
      return {
        onOpen: (link) => onOpen(link, host),
        controls: { [AUTHENTICATE]: (params, link) => onToken(params, link, host) },
        authorize({ link }, access) {
          const gate = gates.get(link);
          // A plugin that is earlier in `use` may ask from its own `onOpen`.
          if (!gate) return access === 'public' ? undefined : noSession('missing');
          return gate.refusalOf(access);
        },
        ...(limiter && { onCall }),
      };
    },

    signIn(link, verify) {
      const gate = gates.get(link);
      if (!gate) throw invalidOption('signIn', 'the link must be of a server that has this plugin in use');
      checkValue('signIn', 'the second argument', verify, aFunction);
      return gate.attempt(verify);
    },

    revoke(selects) {
      checkValue('revoke', 'the argument', selects, aFunction);
      return [...live].filter((gate) => gate.revoke(selects as Selector)).length;
    },
  };
}

function checkHost({ side, options }: PluginHost): void {
  if (side === 'client')
    throw invalidOption('authentication', 'it is for a server. A client gives dial a token');
  for (const name of ['createSession', 'disposeSession'])
    if (options[name])
      throw invalidOption('authentication', `it makes the sessions, so ${name} cannot be given`);
}
