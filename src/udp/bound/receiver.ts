import { AsyncResource } from 'node:async_hooks';
import type { Adapter } from '../../../adapters/adapter.js';
import type { SocketAddress } from '../../engine/engine.js';
import type { Route } from '../../engine/datagram/route.js';
import { callGuarded, isThenable, report, reportFailure } from '../../socket/connection/handlers.js';
import { handlerFailed } from '../../socket/errors.js';
import { type Settings, settingsFrom } from '../../socket/settings.js';
import { Complaints } from '../complaints.js';
import { DatagramDecoder } from '../datagram-decoder.js';
import { datagram } from '../datagram.js';
import { DropTally } from '../drops.js';
import type { AddressBook } from './address-book.js';
import type { BoundOptions } from './options.js';

/** Calls the handlers of a socket that has no connections, in the async context that it was made in. */
export class Receiver<Socket> extends AsyncResource {
  readonly adapter: Adapter<unknown>;
  readonly drops = new DropTally();
  datagrams = 0;
  bytes = 0;

  private readonly socket: Socket;
  private readonly book: AddressBook;
  private readonly borrow: boolean;
  private readonly settings: Settings;
  private readonly complaints: Complaints;
  private readonly decoder = new DatagramDecoder();
  private readonly onDrain: ((socket: Socket) => unknown) | undefined;
  private onMessage: ((socket: Socket, message: unknown, sender: SocketAddress) => unknown) | undefined;

  constructor(socket: Socket, book: AddressBook, options: BoundOptions<unknown, unknown, Socket>) {
    super('sockwright.udp');
    const { onError } = options;
    this.adapter = options.adapter ?? datagram();
    this.socket = socket;
    this.book = book;
    this.borrow = options.borrow ?? false;
    this.settings = settingsFrom({ onError: onError && ((error) => onError(error, socket)) }, 'accepted');
    this.complaints = new Complaints(this.settings);
    this.onDrain = options.onDrain;
    this.onMessage = options.onMessage;
  }

  receive(bytes: Buffer, start: number, end: number, route: Route): void {
    this.datagrams++;
    this.bytes += end - start;
    if (this.onMessage === undefined) {
      this.drops.refused++;
      return;
    }
    this.decoder.begin(bytes, start, end, this.borrow);
    // eslint-disable-next-line @typescript-eslint/unbound-method -- it takes a method and its object.
    this.runInAsyncScope(this.deliver, this, this.book.senderOf(route));
  }

  announceDrain(): void {
    this.runInAsyncScope(() =>
      callGuarded(
        () => this.onDrain?.(this.socket),
        (thrown) => this.onFailure('onDrain', thrown),
      ),
    );
  }

  complain(error: Error): void {
    if (this.complaints.shouldTell(error)) this.runInAsyncScope(() => report(this.settings, error));
  }

  /** Delivers nothing more, not even the rest of a datagram. */
  stop(): void {
    this.onMessage = undefined;
  }

  private deliver(sender: SocketAddress): void {
    const { decoder } = this;
    while (decoder.isBusy && this.onMessage !== undefined) {
      let message;
      try {
        message = decoder.next(this.adapter);
      } catch (error) {
        this.drops.malformed++;
        this.complain(Object.assign(error as Error, { address: sender.address, port: sender.port }));
      }
      if (message !== undefined) this.handle(message, sender);
    }
  }

  private handle(message: unknown, sender: SocketAddress): void {
    const { onMessage } = this;
    try {
      const result = onMessage?.(this.socket, message, sender);
      if (result !== undefined && isThenable(result))
        result.then(undefined, (thrown: unknown) => this.onFailure('onMessage', thrown));
    } catch (thrown) {
      this.onFailure('onMessage', thrown);
    }
  }

  private onFailure(name: string, thrown: unknown): void {
    reportFailure(this.settings, handlerFailed(name, thrown));
  }
}
