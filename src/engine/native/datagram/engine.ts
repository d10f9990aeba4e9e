import type {
  ConnectedOptions,
  DatagramEngine,
  DatagramOptions,
  DatagramOwner,
  DatagramSocket,
} from '../../datagram/contract.js';
import { Route } from '../../datagram/route.js';
import { systemError } from '../../system-error.js';
import { Result } from '../addon.js';
import { DatagramLoop } from './loop.js';
import { NativeDatagramSocket } from './socket.js';
import type { NativeEngine } from '../engine.js';
import { datagramRequest } from '../requests.js';

export class NativeDatagramEngine implements DatagramEngine {
  private readonly engine: NativeEngine;
  private shared: DatagramLoop | undefined = undefined;

  constructor(engine: NativeEngine) {
    this.engine = engine;
  }

  bind(
    ip: string,
    port: number,
    owner: DatagramOwner,
    options: DatagramOptions = {},
  ): Promise<DatagramSocket> {
    return new Promise((resolve) => resolve(this.open('listen', ip, port, owner, options)));
  }

  connect(
    ip: string,
    port: number,
    owner: DatagramOwner,
    options: ConnectedOptions = {},
  ): Promise<DatagramSocket> {
    return new Promise((resolve) => resolve(this.open('connect', ip, port, owner, options)));
  }

  private open(
    syscall: 'listen' | 'connect',
    ip: string,
    port: number,
    owner: DatagramOwner,
    options: ConnectedOptions,
  ): DatagramSocket {
    const shared = (this.shared ??= new DatagramLoop(this.engine.start(syscall, ip, port)));
    const { native, result } = shared.loop;
    const connects = syscall === 'connect';
    const { from } = options;
    const errno = native.openDatagram(result, ...datagramRequest(connects, ip, port, options));
    if (from && result[Result.BindFailed] !== 0) throw systemError(errno, 'bind', from.ip, from.port);
    if (errno !== 0) throw systemError(errno, syscall, ip, port);
    const route = connects ? Route.to(ip, port) : undefined;
    return new NativeDatagramSocket(shared, result[Result.Slot], result[Result.Generation], owner, route);
  }
}
