import type { PeerCertificate, TLSSocket } from 'node:tls';
import type { Socket } from '../../engine/engine.js';

/** What a TLS handshake agreed. It stays valid after the connection has closed. */
export interface TlsInfo {
  /** Whether the peer showed a certificate that passed verification. */
  readonly authorized: boolean;
  /** Why the peer's certificate did not pass, as a code such as `CERT_HAS_EXPIRED`. */
  readonly authorizationError: string | undefined;
  /** The certificate that the peer showed, as Node's `getPeerCertificate` gives it. */
  readonly peerCertificate: PeerCertificate | undefined;
  /** The application protocol, if both sides gave `ALPNProtocols`. */
  readonly alpnProtocol: string | undefined;
  /** Such as `TLSv1.3`. */
  readonly version: string;
  /** The standard name, such as `TLS_AES_256_GCM_SHA384`. */
  readonly cipher: string;
  /** The name that the client asked for by SNI. */
  readonly servername: string | undefined;
  /** Whether an earlier session was resumed. */
  readonly resumed: boolean;
  /** On a client, a secret for the `session` option. TLS 1.3 sends it shortly after the handshake. */
  readonly session: Buffer | undefined;
}

/** What a side has found out about its peer. */
export type Verdict = Pick<TlsInfo, 'peerCertificate' | 'authorizationError' | 'servername'>;

export function describe(socket: TLSSocket, verdict: Verdict, session?: () => Buffer | undefined): TlsInfo {
  const info = {
    authorized: verdict.peerCertificate !== undefined && verdict.authorizationError === undefined,
    ...verdict,
    alpnProtocol: socket.alpnProtocol || undefined,
    version: socket.getProtocol() ?? '',
    cipher: socket.getCipher().standardName,
    resumed: socket.isSessionReused(),
  };
  // It is not enumerable, so that logging the rest does not give the secret away.
  return Object.defineProperty(info, 'session', { get: session }) as TlsInfo;
}

export function certificateOf(socket: TLSSocket): PeerCertificate | undefined {
  const certificate = socket.getPeerCertificate(true) as Partial<PeerCertificate> | null | undefined;
  return certificate?.raw === undefined ? undefined : (certificate as PeerCertificate);
}

/** OpenSSL does not look when it resumes a session, and each resumption brings a new ticket. */
export function hasExpired(certificate: PeerCertificate): boolean {
  return Date.parse(certificate.valid_to) < Date.now();
}

export function tlsInfoOf(socket: Socket): TlsInfo | undefined {
  return (socket as { tlsInfo?: TlsInfo }).tlsInfo;
}
