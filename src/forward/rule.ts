import type { Layers, Venue } from '../socket/opening/entrance.js';
import { checkListenerOptions, checkSecurable } from '../socket/opening/bind.js';
import { Dialer } from './dialer.js';
import { checkForwardOptions, limitsBandwidth, type RuleOptions } from './option-rules.js';
import type { ChooseTarget, ForwardTarget } from './options.js';
import type { Fittings, Supply } from './stream/fittings.js';
import { type Endpoint, parseEndpoint } from './targets/endpoint.js';
import { Pool } from './targets/pool.js';
import { checkUdpOptions } from './udp/options.js';

/** One version of what a forwarder does, checked and ready. A connection keeps the one that it came in under. */
export interface Rule {
  readonly listen: Endpoint;
  readonly options: RuleOptions;
  /** What a client goes through before it is let in. */
  readonly layers: Layers;
  readonly entranceSettings: Venue['settings'];
  readonly choose: ChooseTarget | undefined;
  readonly pool: Pool;
  readonly dialer: Dialer;
  /** Makes a stream connection's fittings, if the rule has frame hooks or a bandwidth limit. */
  readonly fit: ((supply: Supply) => Fittings) | undefined;
}

/** Makes every check that needs no socket, and changes nothing. */
export async function checkRule(listen: unknown, target: ForwardTarget, options: unknown): Promise<Rule> {
  const rule = await makeRule(parseEndpoint(listen, 'listen'), target, options);
  await rule.pool.checkLoop();
  return rule;
}

/** Leaves the check for loops to the caller. The targets that `previous` has too keep their stats and health. */
export async function makeRule(
  listen: Endpoint,
  target: ForwardTarget,
  given: unknown,
  previous?: Pool,
): Promise<Rule> {
  checkForwardOptions(given, listen.protocol === 'udp');
  const options = { ...given };
  const { outgoing = {}, connectTimeout = 10_000, handshakeTimeout = 10_000, onError } = options;
  checkSecurable(listen.first, options, 'forward');
  checkListenerOptions(listen.first, options, 'forward');

  const pool = new Pool(
    listen,
    target,
    { ...options, lookup: outgoing.lookup, proxy: outgoing.proxy },
    previous,
  );
  checkUdpOptions(listen, pool.endpoints, options);
  await pool.load();
  const maySecure = pool.mayHave(({ first }) => first.kind === 'host' && first.secure);
  const dialer = await Dialer.create(outgoing, connectTimeout, maySecure);
  const choose = typeof target === 'function' ? target : undefined;
  for (const { first } of pool.endpoints) dialer.check(first);
  return {
    listen,
    options,
    layers: await layersFor(options),
    entranceSettings: { handshakeTimeout, onError },
    choose,
    pool,
    dialer,
    fit: await fitFor(options),
  };
}

// Most rules have none of the following, and start sooner for not loading it.

async function layersFor({ proxyProtocol, tls }: RuleOptions): Promise<Layers> {
  const header =
    proxyProtocol && (await import('../socket/proxy/header/accept.js')).acceptHeader(proxyProtocol);
  const acceptor = tls && new (await import('../socket/tls/acceptor.js')).TlsAcceptor(tls);
  return { ...header, secure: acceptor?.step };
}

async function fitFor(options: RuleOptions): Promise<Rule['fit']> {
  if ((options.onClientFrame ?? options.onTargetFrame) === undefined && !limitsBandwidth(options))
    return undefined;
  const { Fittings } = await import('./stream/fittings.js');
  return (supply) => new Fittings(options, supply);
}
