import { aBoolean, anInteger, type Rules } from '../../../adapters/options.js';
import type { DatagramOptions } from '../../engine/datagram/contract.js';
import { aTimeLimit } from '../../socket/limits/rules.js';
import { without } from '../../socket/option-subsets.js';
import {
  type ConnectOptions,
  connectRules,
  type ListenOptions,
  listenRules,
  type SentFor,
} from '../../socket/options.js';
import { LARGEST_MTU } from './protocol/packer.js';
import type { KcpTuning } from './protocol/tuning.js';

/** The options that are about TCP itself, or about proxies that carry only TCP. */
const TCP_ONLY = [
  'noDelay',
  'keepAlive',
  'userTimeout',
  'backlog',
  'ipv6Only',
  'reusePort',
  'mode',
  'localAddress',
  'proxy',
  'proxyProtocol',
] as const;

type Inherited<Options> = Omit<Options, (typeof TCP_ONLY)[number] | keyof KcpOptions>;

/** What KCP servers and clients both take. */
interface KcpOptions extends Partial<KcpTuning> {
  /**
   * The size of the kernel's buffer for receiving on the UDP socket, which all of a server's connections share, from
   * 1 to 2,147,483,647 bytes. The system may lower it to its own limit. Default: 1 MiB.
   */
  receiveBufferSize?: number;
  /**
   * The size of the kernel's buffer for sending on the UDP socket, from 1 to 2,147,483,647 bytes. The system may
   * lower it to its own limit. Default: the system's.
   */
  sendBufferSize?: number;
}

/** The options of `listenKcp`. */
export interface ListenKcpOptions<Message = Buffer, Data = unknown, Sent = SentFor<Message>>
  extends Inherited<ListenOptions<Message, Data, Sent>>, KcpOptions {
  /** Also serves clients that know only standard KCP. Default: true. */
  allowPlain?: boolean;
}

/** The options of `connectKcp`. */
export interface ConnectKcpOptions<Message = Buffer, Data = unknown, Sent = SentFor<Message>>
  extends Inherited<ConnectOptions<Message, Data, Sent>>, KcpOptions {}

/** A header has 16 bits for it. */
const aWindow = anInteger(1, 65_535);

const tuningRules: Rules<KcpTuning> = {
  mtu: anInteger(64, LARGEST_MTU),
  sendWindow: aWindow,
  receiveWindow: aWindow,
  congestionControl: aBoolean,
  peerTimeout: aTimeLimit,
};

export const listenKcpRules: Rules<ListenKcpOptions> = {
  ...without(listenRules, TCP_ONLY),
  ...tuningRules,
  allowPlain: aBoolean,
};
export const connectKcpRules: Rules<ConnectKcpOptions> = {
  ...without(connectRules, TCP_ONLY),
  ...tuningRules,
};

/** A system's own default holds a fraction of one window, and what overflows it has to be sent again. */
export function buffersFrom({
  receiveBufferSize = 1024 * 1024,
  sendBufferSize,
}: DatagramOptions): DatagramOptions {
  return { receiveBufferSize, sendBufferSize };
}
