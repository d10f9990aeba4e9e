import { isIP } from 'node:net';
import type { Socket } from '../engine/engine.js';
import type { ConnectSettings, Place } from '../engine/settings.js';
import type { Target } from '../socket/address.js';
import { Dial, type Route } from '../socket/opening/dial.js';
import type { Handshake, Step } from '../socket/opening/handshake.js';
import type { ReachOptions } from '../socket/opening/reach.js';
import { tuningFrom } from '../socket/opening/tuning.js';
import { parseProxies } from '../socket/proxy/tunnel/url.js';
import { type OutgoingOptions, parseLocalAddress } from '../socket/socket-options.js';
import type { TlsConnector } from '../socket/tls/connector.js';
import type { TargetSideOptions } from './options.js';

/** The client's two ends, as the forwarder sees them. */
export type ClientEnds = Pick<Socket, 'remoteAddress' | 'localAddress'>;

/** What comes between connecting and forwarding. Each is loaded only for a rule that may need it. */
interface Preludes {
  readonly routes: ((target: Target) => () => Route[]) | undefined;
  readonly header: ((client: ClientEnds | undefined) => Step | undefined) | undefined;
  readonly connector: (() => TlsConnector) | undefined;
}

/** How one version of a rule connects to its targets. */
export class Dialer {
  /** For a place that `placeOf` has given. */
  readonly settings: ConnectSettings;
  readonly timeout: number;
  private readonly options: OutgoingOptions;
  private readonly preludes: Preludes;
  private readonly isAlwaysSecure: boolean;
  private readonly places = new WeakMap<Target, Place | null>();

  /** `maySecure` says that a target may be `tls://`. Rejects if the certificates cannot be used. */
  static async create(given: TargetSideOptions, timeout: number, maySecure: boolean): Promise<Dialer> {
    const { proxy, tls, proxyProtocol, ...options } = given;
    const preludes = {
      routes: await routesThrough(proxy),
      header: proxyProtocol ? await headerOf(proxyProtocol.version) : undefined,
      connector: tls !== undefined || maySecure ? await connectorFor(tls) : undefined,
    };
    return new Dialer(options, timeout, preludes, tls !== undefined);
  }

  private constructor(
    options: OutgoingOptions,
    timeout: number,
    preludes: Preludes,
    isAlwaysSecure: boolean,
  ) {
    const { localAddress } = options;
    const from = localAddress === undefined ? undefined : parseLocalAddress(localAddress);
    this.settings = { tuning: tuningFrom(options), from };
    this.timeout = timeout;
    this.options = options;
    this.preludes = preludes;
    this.isAlwaysSecure = isAlwaysSecure;
  }

  /** Throws if no proxy could be asked for the target. */
  check(target: Target): void {
    this.preludes.routes?.(target);
  }

  /** Where to connect to, if one connect is all that the target takes. That is far cheaper than a dial. */
  placeOf(target: Target): Place | undefined {
    let place = this.places.get(target);
    if (place === undefined) this.places.set(target, (place = this.findPlace(target)));
    return place ?? undefined;
  }

  /** Without a client, a PROXY header names the connection itself. The dial has yet to be started. */
  dial<Opened>(
    target: Target,
    reach: ReachOptions,
    client: ClientEnds | undefined,
    open: (handshake: Handshake) => Opened,
    signal?: AbortSignal,
  ): Dial<Opened> {
    return new Dial({
      target,
      routes: this.preludes.routes?.(target) ?? (() => [{ via: target, steps: [] }]),
      steps: [this.headerStep(client), this.tlsStep(target)].filter((step) => step !== undefined),
      options: { ...this.options, ...reach },
      timeout: this.timeout,
      signal,
      open,
    });
  }

  /** Connects as a client's connection would, and closes at once. */
  async probe(target: Target, reach: ReachOptions, signal: AbortSignal): Promise<void> {
    const dial = this.dial(target, reach, undefined, (handshake) => handshake.cancel(), signal);
    dial.start();
    await dial.outcome;
  }

  headerStep(client: ClientEnds | undefined): Step | undefined {
    return this.preludes.header?.(client);
  }

  private tlsStep(target: Target): Step | undefined {
    const { host, port = 0, secure = false } = target.kind === 'host' ? target : {};
    if (!this.isAlwaysSecure && !secure) return undefined;
    return (this.preludes.connector as () => TlsConnector)().stepFor(host, port);
  }

  /** A Unix socket is left to a dial, which waits for room in a full backlog. */
  private findPlace(target: Target): Place | null {
    if (target.kind !== 'host' || target.secure || this.isAlwaysSecure || this.preludes.routes !== undefined)
      return null;
    const family = isIP(target.host);
    const { from } = this.settings;
    if (family === 0 || (from !== undefined && isIP(from.ip) !== family)) return null;
    return { kind: 'ip', ip: target.host, port: target.port };
  }
}

async function routesThrough(proxy: TargetSideOptions['proxy']): Promise<Preludes['routes']> {
  const proxies = parseProxies(proxy);
  if (proxies.length === 0) return undefined;
  const { routesTo } = await import('../socket/proxy/tunnel/routes.js');
  return (target) => routesTo(target, proxies);
}

async function headerOf(version: 1 | 2): Promise<Preludes['header']> {
  const { sendHeader } = await import('../socket/proxy/header/send.js');
  return (client) =>
    sendHeader({ version, source: client?.remoteAddress, destination: client?.localAddress });
}

/** Certificates that are given are checked now. The system's are read when a target first needs them. */
async function connectorFor(tls: TargetSideOptions['tls']): Promise<Preludes['connector']> {
  const { TlsConnector } = await import('../socket/tls/connector.js');
  let connector = tls && new TlsConnector(tls);
  return () => (connector ??= new TlsConnector(true));
}
