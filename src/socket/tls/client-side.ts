import { isIP } from 'node:net';
import type { Duplex } from 'node:stream';
import type { PeerCertificate, SecureContext, TLSSocket } from 'node:tls';
import { queuePool } from '../../../adapters/copy-pool.js';
import type { CodedError } from '../../../adapters/errors.js';
import type { Side } from './cipher.js';
import { tlsFailed } from './errors.js';
import { certificateOf, describe, hasExpired, type TlsInfo } from './info.js';
import { nodeTls } from './node-modules.js';
import type { ClientTlsOptions } from './options.js';
import { saveSession, type Session } from './saved-session.js';

/** Where the session with one server is kept between connections. */
export interface SessionSlot {
  get(): Session | undefined;
  set(session: Session | undefined): void;
}

/** A client's part in one handshake. */
export class ClientSide implements Side {
  readonly event = 'secureConnect';
  private readonly options: ClientTlsOptions;
  private readonly context: SecureContext;
  private readonly slot: SessionSlot;
  private readonly servername: string | undefined;
  /** What the certificate must be for. */
  private readonly identity: string;
  private session: Session | undefined = undefined;
  /** The server's certificate, once `verify` has let it pass. */
  private accepted: PeerCertificate | undefined = undefined;

  constructor(
    host: string | undefined,
    options: ClientTlsOptions,
    context: SecureContext,
    slot: SessionSlot,
  ) {
    this.options = options;
    this.context = context;
    this.slot = slot;
    // SNI has no place for an IP address, or for the dot that ends a full name.
    const name = host !== undefined && isIP(host) === 0 ? host.replace(/\.$/, '') : undefined;
    this.servername = (options.servername ?? name) || undefined;
    this.identity = this.servername ?? host ?? 'localhost';
  }

  open(wire: Duplex): TLSSocket {
    const { ALPNProtocols, minDHSize = 1024, rejectUnauthorized = true } = this.options;
    const saved = this.slot.get();
    if (saved !== undefined && !hasExpired(saved.certificate)) this.session = saved;
    const socket = nodeTls().connect({
      socket: wire,
      secureContext: this.context,
      host: this.identity,
      servername: this.servername,
      session: this.session?.state,
      ALPNProtocols: ALPNProtocols && [...ALPNProtocols],
      minDHSize,
      rejectUnauthorized,
      // Node would leave this out for a resumed session, so `verify` does it.
      checkServerIdentity: () => undefined,
    });
    socket.on('session', (state: Buffer) => this.onSession(state));
    // The session may be the cause, and then it would fail every time.
    return socket.on('error', () => this.slot.set(undefined));
  }

  verify(socket: TLSSocket): TlsInfo {
    if (!socket.isSessionReused()) this.session = undefined;
    const peerCertificate = this.session?.certificate ?? certificateOf(socket);
    const fault = socket.authorized ? this.checkIdentity(peerCertificate) : undefined;
    if (fault && this.options.rejectUnauthorized !== false) {
      // The server may have a better certificate by now, and shows it only in a full handshake.
      this.slot.set(undefined);
      throw fault;
    }

    this.accepted = peerCertificate;
    const authorizationError = socket.authorized ? fault?.code : String(socket.authorizationError);
    const verdict = { peerCertificate, authorizationError, servername: this.servername };
    return describe(socket, verdict, () => this.session && saveSession(this.session));
  }

  private onSession(state: Buffer): void {
    if (this.accepted === undefined) return;
    this.session = { certificate: this.accepted, state: queuePool.compact(state) };
    this.slot.set(this.session);
  }

  private checkIdentity(certificate: PeerCertificate | undefined): CodedError | undefined {
    const { checkServerIdentity = nodeTls().checkServerIdentity } = this.options;
    try {
      if (certificate === undefined) throw new Error('the server has no certificate');
      const fault = checkServerIdentity(this.identity, certificate);
      return fault ? tlsFailed(fault) : undefined;
    } catch (error) {
      return tlsFailed(error);
    }
  }
}
