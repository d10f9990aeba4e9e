import type { Endpoint } from '../endpoint/endpoint.js';
import type { RpcLink } from '../link/link.js';
import type { Wire } from '../wire/wire.js';

/** Resolves once a client's link has its session. If that fails or is aborted, the link is destroyed. */
export async function openLink(
  endpoint: Pick<Endpoint, 'open'>,
  wire: Wire,
  signal?: AbortSignal,
): Promise<RpcLink> {
  const link = endpoint.open(wire);
  let abort!: () => void;
  const aborted = new Promise<void>((resolve) => (abort = resolve));
  signal?.addEventListener('abort', abort);
  try {
    signal?.throwIfAborted();
    const failure = await Promise.race([link.ready, aborted]);
    signal?.throwIfAborted();
    if (failure) throw failure;
    return link;
  } catch (error) {
    link.destroy();
    throw error;
  } finally {
    signal?.removeEventListener('abort', abort);
  }
}
