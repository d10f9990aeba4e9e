import type { Target } from '../address.js';
import type { Connection } from '../connection/connection.js';
import { agentClosed } from '../errors.js';
import { refused } from '../limits/errors.js';
import { DEFAULT_MAX_CONNECTIONS } from '../limits/options.js';
import type { AgentOptions, AttemptOptions } from '../options.js';
import { sendHeader } from '../proxy/header/send.js';
import { routesTo } from '../proxy/tunnel/routes.js';
import { parseProxies, type ProxyServer } from '../proxy/tunnel/url.js';
import { Reconnection } from '../reconnect/reconnection.js';
import { type Opener, Roster } from '../roster.js';
import { settingsFrom } from '../settings.js';
import { TlsConnector } from '../tls/connector.js';
import { Dial, type DialPlan } from './dial.js';
import type { Handshake, Step } from './handshake.js';
import type { ReachOptions } from './reach.js';

type Opened = Connection<unknown>;
/** What all the attempts for one connection share. */
type Plan = Omit<DialPlan<Opened>, 'signal' | 'open'>;

/** Makes the outgoing connections of an agent or a client, only so many at a time. */
export class Dialer implements Opener {
  readonly roster: Roster;
  private readonly options: AgentOptions<unknown, unknown, unknown>;
  private readonly proxies: readonly ProxyServer[];
  private readonly headerStep: Step | undefined;
  /** A Set keeps their order, and can lose one from the middle. */
  private readonly waiting = new Set<Dial<Opened>>();
  private readonly running = new Set<Dial<Opened>>();
  /** These may be between two attempts, where cancelling the dials would miss them. */
  private readonly firstConnections = new Set<Reconnection>();
  /** The calls of `connect` that have neither failed nor put a connection in the roster. */
  private readonly calls = new Set<Plan>();
  private connector: TlsConnector | undefined;

  constructor(
    options: AgentOptions<unknown, unknown, unknown> & ReachOptions,
    roster = new Roster(settingsFrom(options, 'outgoing')),
  ) {
    // The options are handed on to objects that have no business with a proxy's password.
    this.options = { ...options, proxy: undefined };
    this.proxies = parseProxies(options.proxy);
    this.headerStep = sendHeader(options.proxyProtocol);
    this.connector = options.tls && new TlsConnector(options.tls);
    this.roster = roster;
    this.roster.opener = this;
  }

  get pending(): number {
    return this.waiting.size + this.running.size;
  }

  /** `negotiate` is the opening of a protocol on top. */
  async connect(target: Target, attempt: AttemptOptions, negotiate?: Step): Promise<Connection<unknown>> {
    const { roster, options } = this;
    const { data, signal } = attempt;
    if (roster.isClosing) throw agentClosed();
    if (roster.size + this.calls.size >= (options.maxConnections ?? DEFAULT_MAX_CONNECTIONS)) {
      roster.tally.countRefusal('ERR_TOO_MANY_CONNECTIONS');
      throw refused('ERR_TOO_MANY_CONNECTIONS');
    }
    const plan = this.plan(target, attempt, negotiate);
    this.calls.add(plan);
    try {
      if (options.reconnect) return await this.connectForGood(plan, attempt);
      const open = (handshake: Handshake): Connection<unknown> =>
        roster.open(handshake.socket, data, target).takeOver(handshake);
      return await this.dial(plan, open, signal);
    } finally {
      this.calls.delete(plan);
    }
  }

  stopRetrying(): void {
    for (const reconnection of this.firstConnections) reconnection.stopRetrying();
  }

  cancelAll(): void {
    for (const reconnection of this.firstConnections) reconnection.cancel();
    for (const dial of [...this.waiting, ...this.running]) dial.cancel(agentClosed());
  }

  private plan(target: Target, attempt: AttemptOptions, negotiate: Step | undefined): Plan {
    const { options } = this;
    const timeout = attempt.connectTimeout ?? options.connectTimeout ?? 30_000;
    const { proxy, proxyProtocol } = attempt;
    const routes = routesTo(target, proxy === undefined ? this.proxies : parseProxies(proxy));
    const headerStep = proxyProtocol === undefined ? this.headerStep : sendHeader(proxyProtocol);
    const steps = [headerStep, this.tlsStep(target, attempt), negotiate].filter((step) => step !== undefined);
    return { target, routes, steps, options, timeout };
  }

  private tlsStep(target: Target, { tls }: AttemptOptions): Step | undefined {
    const isOwn = tls !== undefined && tls !== this.options.tls;
    const { host, port = 0, secure = false } = target.kind === 'host' ? target : {};
    if (isOwn) return new TlsConnector(tls).stepFor(host, port);
    if (this.options.tls === undefined && !secure) return undefined;
    return (this.connector ??= new TlsConnector(true)).stepFor(host, port);
  }

  private async connectForGood(plan: Plan, { data, signal }: AttemptOptions): Promise<Connection<unknown>> {
    const reconnection = new Reconnection(this.roster, this.options, plan.target, (open, stop) =>
      this.dial(plan, open, stop),
    );
    this.firstConnections.add(reconnection);
    try {
      return await reconnection.connect(data, signal);
    } finally {
      this.firstConnections.delete(reconnection);
    }
  }

  private async dial(
    plan: Plan,
    open: DialPlan<Opened>['open'],
    signal: AbortSignal | undefined,
  ): Promise<Connection<unknown>> {
    if (this.roster.isClosing) throw agentClosed();
    const dial = new Dial({
      ...plan,
      signal,
      open: (handshake) => {
        // The roster counts it from here on, and its `onOpen` may connect again.
        this.calls.delete(plan);
        return open(handshake);
      },
    });
    this.waiting.add(dial);
    this.startWaiting();
    try {
      return await dial.outcome;
    } finally {
      this.waiting.delete(dial);
      this.running.delete(dial);
      this.startWaiting();
      this.roster.onLeft();
    }
  }

  private startWaiting(): void {
    for (const dial of this.waiting) {
      if (this.running.size >= (this.options.maxConnecting ?? 256)) return;
      this.waiting.delete(dial);
      this.running.add(dial);
      dial.start();
    }
  }
}
