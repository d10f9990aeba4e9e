import { isOriginAllowed, type Origins } from '../../socket/limits/origins.js';
import { hasType, JSON_TYPE } from './body.js';
import { type Exchange, refuse, type ResponseHeaders } from './exchange.js';

export interface HttpOptions {
  /** The only path that is answered. Default: that of the address, or else any. */
  path?: string;
  /** The other origins whose pages may call, such as `'https://app.example.com'`, or `'*'`. Default: none. */
  origins?: Origins;
}

const ALLOW = { allow: 'POST, OPTIONS' };
/** For how many seconds a browser may remember a preflight. */
const PREFLIGHT_AGE = '600';
const HEADER_NAMES = /^[\w!#$%&'*+.^`|~, -]+$/;

/**
 * Looks at a request before its body is read. It returns the headers for the answer, or `undefined` if it has
 * responded itself: to a preflight, or with a refusal.
 */
export function screen(exchange: Exchange, { path, origins }: HttpOptions): ResponseHeaders | undefined {
  const { method, request } = exchange;
  const { origin, host } = request.headers;
  const isAllowed = isOriginAllowed(origins, origin, host);
  const headers = { vary: 'Origin', ...(isAllowed && origin !== undefined && corsHeaders(origin, origins)) };
  const deny = (status: number, message: string, more?: ResponseHeaders): void =>
    refuse(exchange, status, { ...headers, ...more }, { message });

  if (path !== undefined && request.path !== path) deny(404, 'Nothing is served at this path');
  else if (!isAllowed) deny(403, 'This origin is not listed in origins');
  else if (method === 'OPTIONS')
    exchange.respond(204, { ...headers, ...ALLOW, ...preflightHeaders(exchange) });
  else if (method !== 'POST') deny(405, 'The method must be POST', ALLOW);
  // A page can post any of the types of a form to another origin without asking first, but not this one.
  else if (!hasType(request.headers['content-type'], JSON_TYPE))
    deny(415, `The Content-Type must be ${JSON_TYPE}`);
  else return headers;
  return undefined;
}

/** A page has its user's cookies sent only if its origin was named. */
function corsHeaders(origin: string, origins: Origins | undefined): ResponseHeaders {
  if (origins === '*') return { 'access-control-allow-origin': '*' };
  return { 'access-control-allow-origin': origin, 'access-control-allow-credentials': 'true' };
}

function preflightHeaders({ request }: Exchange): ResponseHeaders {
  const asked = request.headers['access-control-request-headers'] ?? '';
  return {
    'access-control-allow-methods': 'POST',
    'access-control-allow-headers': HEADER_NAMES.test(asked) ? asked : 'content-type',
    'access-control-max-age': PREFLIGHT_AGE,
  };
}
