// Which of the toolkit's sockets an address names, and which of their options a link leaves to the user.
import { invalidOption } from '../../../adapters/options.js';
import type { SpeltAddress } from '../../socket/address.js';
import { connect } from '../../socket/client.js';
import { without } from '../../socket/option-subsets.js';
import { type ConnectOptions, connectRules, type ListenOptions, listenRules } from '../../socket/options.js';
import { listen } from '../../socket/server.js';
import type { ConnectKcpOptions, ListenKcpOptions } from '../../udp/kcp/options.js';
import { type FramingOptions, framingRules } from './framing/framing.js';
import type { RuleSet } from './place.js';

/** What the link decides, or does in its own way. */
const TAKEN = [
  'adapter',
  'onOpen',
  'onMessage',
  'onDrain',
  'onEnd',
  'onClose',
  'onError',
  'createData',
  'data',
  'borrow',
  'allowHalfOpen',
  'pauseOnBackpressure',
  'heartbeat',
  'reconnect',
  'onDisconnect',
  'onRetry',
  'signal',
] as const;

export type Taken = (typeof TAKEN)[number];

export type ServeSocketOptions = Omit<ListenOptions & ListenKcpOptions, Taken> & FramingOptions;
export type DialSocketOptions = Omit<ConnectOptions & ConnectKcpOptions, Taken> & FramingOptions;

/** One kind of socket. */
export interface Sockets {
  /** Without `kcp://`. */
  readonly address: SpeltAddress;
  readonly listen: typeof listen;
  readonly connect: typeof connect;
  readonly listenRules: RuleSet;
  readonly connectRules: RuleSet;
}

const KCP_SCHEME = /^kcp:\/\//i;

export async function socketsFor(address: SpeltAddress): Promise<Sockets> {
  if (!KCP_SCHEME.test(String(address)))
    return {
      address,
      listen,
      connect,
      listenRules: framedRules(listenRules),
      connectRules: framedRules(connectRules),
    };
  const [{ listenKcp }, { connectKcp }, { listenKcpRules, connectKcpRules }] = await Promise.all([
    import('../../udp/kcp/server.js'),
    import('../../udp/kcp/client.js'),
    import('../../udp/kcp/options.js'),
  ]);
  return {
    address: String(address).replace(KCP_SCHEME, 'udp://'),
    listen: listenKcp,
    connect: connectKcp,
    listenRules: framedRules(listenKcpRules),
    connectRules: framedRules(connectKcpRules),
  };
}

function framedRules(rules: RuleSet): RuleSet {
  return { ...leftBy(rules), ...framingRules };
}

/** The rules of the options that a link leaves to the user. */
export function leftBy(rules: RuleSet, alsoTaken: readonly string[] = []): RuleSet {
  return without(rules, [...TAKEN, ...alsoTaken]);
}

/** The options that are the socket's own. */
export function socketOptions(options: object, rules: RuleSet): object {
  const given = Object.keys(rules).map((name) => [name, Reflect.get(options, name) as unknown] as const);
  return Object.fromEntries(given.filter(([name, value]) => name !== 'adapter' && value !== undefined));
}

export function notAPlace(caller: string, expected: string): Error {
  return invalidOption(
    caller,
    `the first argument must be an address, such as 'localhost:7000', ${expected}`,
  );
}
