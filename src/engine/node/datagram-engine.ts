import dgram from 'node:dgram';
import { once } from 'node:events';
import type {
  ConnectedOptions,
  DatagramEngine,
  DatagramOwner,
  DatagramSocket,
} from '../datagram/contract.js';
import { Route } from '../datagram/route.js';
import { NodeDatagramSocket } from './datagram-socket.js';
import { translateError } from './translate.js';

export const nodeDatagramEngine: DatagramEngine = {
  bind: (ip, port, owner, options = {}) => open(ip, port, owner, options, false),
  connect: (ip, port, owner, options = {}) => open(ip, port, owner, options, true),
};

async function open(
  ip: string,
  port: number,
  owner: DatagramOwner,
  options: ConnectedOptions,
  connects: boolean,
): Promise<DatagramSocket> {
  const [type, family, anyIp] = ip.includes(':')
    ? (['udp6', 6, '::'] as const)
    : (['udp4', 4, '0.0.0.0'] as const);
  const { from } = options;
  const socket = dgram.createSocket({
    type,
    reuseAddr: options.reuseAddress,
    recvBufferSize: options.receiveBufferSize,
    sendBufferSize: options.sendBufferSize,
    // Every address is numeric. Node's own lookup would put off each datagram until the next tick.
    lookup: (address, _options, found) => found(null, address, family),
  });
  try {
    // Without `exclusive`, the workers of a cluster would share the port, as they do not on the addon.
    const local = connects ? { address: from?.ip ?? anyIp, port: from?.port ?? 0 } : { address: ip, port };
    const bound = once(socket, 'listening');
    socket.bind({ ...local, exclusive: true });
    await bound;
    if (connects) {
      const connected = once(socket, 'connect');
      socket.connect(port, ip);
      await connected;
    }
  } catch (error) {
    socket.close();
    const cause = error as NodeJS.ErrnoException;
    if (from && cause.syscall === 'bind') throw translateError(cause, from.ip, from.port);
    throw translateError(Object.assign(cause, { syscall: connects ? 'connect' : 'listen' }), ip, port);
  }
  return new NodeDatagramSocket(socket, owner, connects ? Route.to(ip, port) : undefined);
}
