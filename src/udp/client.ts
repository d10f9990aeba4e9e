import { checkOptions } from '../../adapters/options.js';
import { datagramEngine } from '../engine/datagram/index.js';
import type { DatagramOwner, DatagramSocket } from '../engine/datagram/contract.js';
import type { Route } from '../engine/datagram/route.js';
import type { Address, HostTarget } from '../socket/address.js';
import type { Lifecycle } from '../socket/connection/lifecycle.js';
import { unlessAborted } from '../socket/deferred.js';
import { aborted, allAttemptsFailed, connectTimedOut, type SocketError } from '../socket/errors.js';
import { resolve } from '../socket/opening/resolve.js';
import type { SentFor } from '../socket/options.js';
import { parseUdpAddress } from './address.js';
import { UdpClient } from './connection/connection.js';
import { UdpRoster } from './connection/roster.js';
import { Switchboard } from './connection/switchboard.js';
import { type ConnectUdpOptions, connectUdpRules } from './options.js';

type Options = ConnectUdpOptions<unknown, unknown, unknown>;

/**
 * Opens a connection to one peer, from a port of its own. Nothing is sent, so it resolves whether or not anyone
 * is there, just after `onOpen` has been called.
 */
export async function connectUdp<Message = Buffer, Data = unknown, Sent = SentFor<Message>>(
  address: Address,
  options: ConnectUdpOptions<Message, Data, Sent> = {},
): Promise<UdpClient<Message, Data, Sent>> {
  const target = parseUdpAddress(address, 'connect');
  checkOptions('connectUdp', options, connectUdpRules);
  const untyped = { ...options } as Options;
  const roster: UdpRoster = new UdpRoster(
    untyped,
    'outgoing',
    (opened) => new UdpClient(opened, () => roster.drops.with(switchboard.socket)),
  );
  const switchboard = await Switchboard.open((owner) => openSocket(target, untyped, owner), roster.drops, {
    onAccept: (stranger) => stranger.close(),
    onError: (error) => onError(lifecycle, roster, error),
  });
  const peer = switchboard.addPeer(switchboard.socket.route as Route);
  switchboard.close();
  if (untyped.signal?.aborted) {
    peer.close();
    throw aborted(untyped.signal);
  }
  const lifecycle: Lifecycle = roster.open(peer, untyped.data);
  return lifecycle.connection as unknown as UdpClient<Message, Data, Sent>;
}

/** Takes the first of the host's addresses that there is a route to. Without an answer, none is known to be better. */
async function openSocket(
  target: HostTarget,
  options: Options,
  owner: DatagramOwner,
): Promise<DatagramSocket> {
  const { receiveBufferSize, sendBufferSize } = options;
  const errors: Error[] = [];
  for (const ip of await lookUp(target, options)) {
    try {
      return await datagramEngine.connect(ip, target.port, owner, { receiveBufferSize, sendBufferSize });
    } catch (error) {
      errors.push(error as Error);
    }
  }
  throw allAttemptsFailed(target, errors);
}

async function lookUp(
  target: HostTarget,
  { lookup, signal, connectTimeout = 30_000 }: Options,
): Promise<string[]> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, fail) => {
    timer = setTimeout(() => fail(connectTimedOut(target, connectTimeout)), connectTimeout);
  });
  try {
    return await unlessAborted(Promise.race([resolve(target, lookup), late]), signal);
  } finally {
    clearTimeout(timer);
  }
}

/** A closed port is the nearest that UDP has to a reset. The other errors may well pass. */
function onError(lifecycle: Lifecycle, { complaints }: UdpRoster, error: SocketError): void {
  if (error.code === 'ECONNREFUSED') lifecycle.onError(error);
  else if (complaints.shouldTell(error)) lifecycle.runInAsyncScope(() => lifecycle.report(error));
}
