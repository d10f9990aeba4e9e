import type { Step } from '../opening/handshake.js';
import { tlsStep } from './layer.js';
import { aServerTls, type ServerTlsOptions } from './options.js';
import { ServerSide } from './server-side.js';

/** Puts TLS on the sockets that a server accepts. */
export class TlsAcceptor {
  readonly step: Step = tlsStep(() => this.side);
  private side: ServerSide;

  /** Throws if the certificates cannot be used. */
  constructor(options: ServerTlsOptions) {
    this.side = new ServerSide(options);
  }

  /** For the handshakes from now on. If it throws, the old options stay. */
  replace(options: ServerTlsOptions): void {
    aServerTls.accepts(options);
    this.side = new ServerSide(options, this.side.ticketKeys);
  }
}
