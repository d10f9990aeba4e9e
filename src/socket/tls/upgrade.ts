import { Reading } from '../../engine/engine.js';
import type { Target } from '../address.js';
import type { Lifecycle } from '../connection/lifecycle.js';
import { connectionClosed } from '../errors.js';
import { refused } from '../limits/errors.js';
import type { Settings } from '../settings.js';
import type { Side } from './cipher.js';
import { TlsConnector } from './connector.js';
import { alreadyTls, fileUnderWay, handshakeAborted } from './errors.js';
import { TlsLayer } from './layer.js';
import { aClientTls, aServerTls, type ClientTlsOptions, type ServerTlsOptions } from './options.js';
import { ServerSide } from './server-side.js';

/** What each server or agent last upgraded with. Using it again spares parsing keys, and lets sessions resume. */
const servers = new WeakMap<Settings, { options: object; side: ServerSide }>();
const agents = new WeakMap<Settings, { options: object; connector: TlsConnector }>();

/**
 * Puts TLS on an open connection, from this moment on.
 *
 * A mistake in the call throws at once, or else the caller's next `send` would go out plain. Any other failure
 * closes the connection, so the promise need not be awaited.
 */
export function upgrade(
  lifecycle: Lifecycle,
  options: ServerTlsOptions | ClientTlsOptions | undefined,
): Promise<void> {
  const { settings, socket, outbox, target } = lifecycle;
  const side =
    settings.side === 'accepted' ? serverSide(settings, options) : clientSide(settings, options, target);
  if (socket instanceof TlsLayer) throw alreadyTls();
  if (outbox.files !== undefined) throw fileUnderWay();
  const done = outbox.isOpen
    ? awaitHandshake(lifecycle, insertLayer(lifecycle, side), settings.handshakeTimeout)
    : Promise.reject(connectionClosed(lifecycle.error));
  done.catch(() => undefined);
  return done;
}

function insertLayer(lifecycle: Lifecycle, side: Side): TlsLayer {
  const { socket: inner, inbox } = lifecycle;
  const layer = new TlsLayer(inner, side);
  // Anyone on the path could have written these, so they are TLS's to judge and never become messages.
  const early = inbox.takeUndelivered();
  inner.owner = layer;
  inner.setReading(Reading.On);
  lifecycle.replaceSocket(layer);
  if (early.length > 0) layer.onData(early, 0, early.length);
  if (inbox.isOver) layer.onFailure(handshakeAborted());
  return layer;
}

async function awaitHandshake(lifecycle: Lifecycle, layer: TlsLayer, timeout: number): Promise<void> {
  const deadline = setTimeout(() => lifecycle.close(refused('ERR_HANDSHAKE_TIMEOUT')), timeout);
  const error = await layer.handshake;
  clearTimeout(deadline);
  if (error === undefined) return;
  const failure = lifecycle.error ?? connectionClosed(undefined);
  lifecycle.close();
  throw failure;
}

function serverSide(settings: Settings, given: unknown): Side {
  aServerTls.accepts(given);
  const options = { ...(given as ServerTlsOptions) };
  const last = servers.get(settings);
  if (last && haveSameValues(last.options, options)) return last.side;
  const side = new ServerSide(options, last?.side.ticketKeys);
  servers.set(settings, { options, side });
  return side;
}

function clientSide(settings: Settings, given: unknown = true, target: Target | undefined): Side {
  aClientTls.accepts(given);
  const options = given === true ? {} : { ...(given as ClientTlsOptions) };
  const last = agents.get(settings);
  const connector =
    last && haveSameValues(last.options, options) ? last.connector : new TlsConnector(options);
  agents.set(settings, { options, connector });
  return target?.kind === 'host'
    ? connector.sideFor(target.host, target.port)
    : connector.sideFor(undefined, 0);
}

function haveSameValues(one: object, other: object): boolean {
  return Object.keys({ ...one, ...other }).every(
    (name) => Reflect.get(one, name) === Reflect.get(other, name),
  );
}
