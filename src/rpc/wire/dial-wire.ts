import { CodedWire } from './coded-wire.js';
import { plainFormat } from './json.js';
import { DEFAULT_MAX_MESSAGE_SIZE, type DialWireOptions } from './options.js';
import type { Runtime } from './runtime.js';
import { discard, type Transport } from './transport.js';
import type { Wire } from './wire.js';

/** Makes a client's wire, and negotiates if the options ask for more than JSON. If it rejects, the transport is closed. */
export async function dialWire(
  transport: Transport,
  options: DialWireOptions & { signal?: AbortSignal },
  runtime: Runtime,
): Promise<Wire> {
  const { codec = 'json', compression = 'off', maxMessageSize = DEFAULT_MAX_MESSAGE_SIZE } = options;
  if (compression !== 'required' && (transport.textOnly || (codec === 'json' && compression === 'off')))
    return new CodedWire(transport, plainFormat(options, runtime), runtime, maxMessageSize);
  const { negotiate } = await import('./asking-wire.js').catch((error: unknown) => {
    discard(transport);
    throw error;
  });
  return negotiate(transport, options, runtime);
}
