import type { PeerCertificate } from 'node:tls';
import { anything, aString, checkOptions, invalidOption, type Rules } from '../../../adapters/options.js';
import { isOriginAllowed } from '../../socket/limits/origins.js';
import type { Contract } from '../contract/contract.js';
import type { PluginHost, PluginLink } from '../plugins/plugin.js';
import type { Link } from '../types.js';
import type { LinkRequest } from '../wire/transport.js';
import { someRoles } from './access.js';

/** What a client has shown. A link may have any of it, or none. */
export interface Credentials {
  /** From `rpc.authenticate`, or from an `Authorization: Bearer` header. */
  readonly token: string | undefined;
  /** Those of the HTTP request or the WebSocket upgrade, by their names in lower case. Otherwise it is empty. */
  readonly headers: LinkRequest['headers'];
  /** The client's, if it passed verification. */
  readonly certificate: PeerCertificate | undefined;
  /** What a responder was given with the message. */
  readonly sender: unknown;
  /** The link that is to be signed in. */
  readonly link: Link<Contract, 'server'>;
}

/** Who a client has turned out to be. */
export interface Identity<Session> {
  /** What handlers get as `session`. It cannot be `undefined` or `null`. */
  session: Session;
  /**
   * Names the user, and stays the same from one token to the next. Links and requests with the same one share a rate
   * limit. Default: none.
   */
  id?: string;
  /** The roles that the session has, for what is `restricted`. Default: none. */
  roles?: readonly string[];
  /** When the session ends: a date, or milliseconds as `Date.now()` counts them. Default: never. */
  expiresAt?: Date | number;
}

/** Nothing, for credentials that show nobody. */
export type Verdict<Session> = Identity<Session> | undefined | PromiseLike<Identity<Session> | undefined>;

/** An identity that has been checked, and that its maker can no longer change. */
export interface Grant {
  readonly session: unknown;
  readonly id: string | undefined;
  readonly roles: ReadonlySet<string>;
  readonly expiresAt: number;
}

const identityRules: Rules<Identity<unknown>> = {
  session: anything,
  id: aString,
  roles: someRoles,
  expiresAt: {
    expected: 'a date or a time in milliseconds',
    accepts: (value) => (typeof value === 'number' || value instanceof Date) && !Number.isNaN(Number(value)),
  },
};

export function grantOf(identity: Identity<unknown>): Grant {
  checkOptions('authentication: an identity', identity, identityRules);
  const { session, id, roles, expiresAt = Infinity } = identity;
  // A user that was looked up and not found must not pass for one that was.
  if (session === undefined || session === null)
    throw invalidOption('authentication', 'an identity needs a session. To refuse, return nothing');
  return { session, id, roles: new Set(roles), expiresAt: Number(expiresAt) };
}

export function bearerTokenOf({ link }: PluginLink): string | undefined {
  return /^Bearer +(\S.*)$/i.exec(link.request?.headers.authorization ?? '')?.[1];
}

export function credentialsOf(
  { link, sender }: PluginLink,
  token: string | undefined,
  host: PluginHost,
): Credentials {
  const headers = link.request?.headers ?? {};
  // A browser adds its user's credentials to the WebSocket of any page. Over HTTP, it asks the server first.
  const isAnyPage = host.options.origins === '*' && link.protocol === 'websocket';
  if (isAnyPage && !isOriginAllowed([], headers.origin, headers.host))
    return { token, headers: withoutCredentials(headers), certificate: undefined, sender, link };
  const certificate = link.tls?.authorized ? link.tls.peerCertificate : undefined;
  return { token, headers, certificate, sender, link };
}

function withoutCredentials(headers: Credentials['headers']): Credentials['headers'] {
  return Object.fromEntries(
    Object.entries(headers).filter(([name]) => name !== 'cookie' && name !== 'authorization'),
  );
}
