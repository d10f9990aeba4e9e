// All that a page needs for HTTP, so that one import() brings it.
import type { Contract } from '../contract/contract.js';
import type { DialWireOptions } from '../wire/options.js';
import { webRuntime } from '../wire/runtime.js';
import type { Wire } from '../wire/wire.js';
import { chunksOf } from './body.js';
import { POST_HEADERS, type Poster } from './poster.js';
import { PostingWire } from './posting-wire.js';

export interface FetchOptions {
  /** Sent with each HTTP request, and in Node with a WebSocket's upgrade too. Default: none. */
  headers?: Readonly<Record<string, string>>;
  /** Whether a browser's HTTP requests carry cookies, as for `fetch`. Default: `'same-origin'`. */
  credentials?: 'omit' | 'same-origin' | 'include';
}

export function fetchWire(url: URL, contract: Contract, options: DialWireOptions & FetchOptions): Wire {
  const { credentials } = options;
  const given = new Headers(options.headers);
  const post: Poster['post'] = async (body, signal, more) => {
    const headers = new Headers(given);
    for (const [name, value] of Object.entries({ ...more, ...POST_HEADERS })) headers.set(name, value);
    // A redirect would take the call, and its headers, to a server that nobody named.
    const reply = await fetch(url, {
      method: 'POST',
      redirect: 'manual',
      credentials,
      headers,
      body,
      signal,
    });
    return { status: reply.status, type: reply.headers.get('content-type'), chunks: chunksOf(reply.body) };
  };
  return new PostingWire({ post }, contract, options, webRuntime);
}
