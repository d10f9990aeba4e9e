import { checkOptions } from '../../adapters/options.js';
import { datagramEngine } from '../engine/datagram/index.js';
import type { Address } from '../socket/address.js';
import * as channels from '../socket/channels.js';
import { aborted } from '../socket/errors.js';
import { Entrance } from '../socket/opening/entrance.js';
import { resolve } from '../socket/opening/resolve.js';
import type { SentFor } from '../socket/options.js';
import { Server } from '../socket/server.js';
import type { Stats } from '../socket/tally.js';
import { parseUdpAddress } from './address.js';
import { UdpConnection } from './connection/connection.js';
import { UdpRoster } from './connection/roster.js';
import { Switchboard } from './connection/switchboard.js';
import type { Drops } from './drops.js';
import { type ListenUdpOptions, listenUdpRules } from './options.js';

/** Starts a server that makes a connection of each peer that sends it a datagram. A bare port means loopback. */
export async function listenUdp<Message = Buffer, Data = unknown, Sent = SentFor<Message>>(
  address: Address,
  options: ListenUdpOptions<Message, Data, Sent> = {},
): Promise<UdpServer<Message, Data, Sent>> {
  const target = parseUdpAddress(address, 'listen');
  checkOptions('listenUdp', options, listenUdpRules);
  const { signal, receiveBufferSize, sendBufferSize } = options;
  const untyped = options as ListenUdpOptions<unknown, unknown, unknown>;
  const roster = new UdpRoster(untyped, 'accepted', (lifecycle) => new UdpConnection(lifecycle));
  const entrance = new Entrance(roster, options, { identify: undefined, secure: undefined });
  roster.opener = entrance;

  const [ip] = await resolve(target);
  const switchboard = await Switchboard.open(
    (owner) => datagramEngine.bind(ip, target.port, owner, { receiveBufferSize, sendBufferSize }),
    roster.drops,
    {
      onAccept: (peer) => entrance.onAccept(peer),
      onError(error) {
        if (roster.complaints.shouldTell(error)) entrance.onError(error);
      },
    },
  );
  if (signal?.aborted) {
    switchboard.close();
    throw aborted(signal);
  }
  const server = new UdpServer<Message, Data, Sent>(switchboard, roster, signal);
  channels.serverListening.publish({ server });
  return server;
}

/** A UDP socket, and a connection for each of its peers. */
export class UdpServer<Message = Buffer, Data = unknown, Sent = SentFor<Message>> extends Server<
  Message,
  Data,
  Sent
> {
  readonly #countDrops: () => Drops;

  /** @internal */
  constructor(switchboard: Switchboard, roster: UdpRoster, signal: AbortSignal | undefined) {
    super(switchboard, roster, undefined, signal);
    this.#countDrops = () => roster.drops.with(switchboard.socket);
  }

  /** As on any server, with the datagrams that have been dropped. */
  override stats(): Stats & { readonly dropped: Drops } {
    return { ...super.stats(), dropped: this.#countDrops() };
  }
}
