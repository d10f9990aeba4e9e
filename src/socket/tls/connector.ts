import type { SecureContext } from 'node:tls';
import type { Step } from '../opening/handshake.js';
import type { Side } from './cipher.js';
import { ClientSide } from './client-side.js';
import { createContext } from './credentials.js';
import { tlsStep } from './layer.js';
import type { ClientTlsOptions } from './options.js';
import { loadSession, type Session } from './saved-session.js';

const MOST_SESSIONS = 100;

/** Puts TLS on outgoing sockets that share their options, and resumes their sessions. */
export class TlsConnector {
  private readonly options: ClientTlsOptions;
  private readonly context: SecureContext;
  private givenSession: Session | undefined;
  /** The latest session with each server, the oldest first. */
  private readonly sessions = new Map<string, Session>();

  /** Throws if the certificates cannot be used. */
  constructor(given: ClientTlsOptions | true) {
    const options: ClientTlsOptions = given === true ? {} : { ...given };
    this.options = options;
    this.context = options.secureContext ?? createContext('tls', options);
    this.givenSession = options.session && loadSession(options.session);
  }

  /** There is no host for a Unix socket or a pipe. */
  stepFor(host: string | undefined, port: number): Step {
    return tlsStep(() => this.sideFor(host, port));
  }

  sideFor(host: string | undefined, port: number): Side {
    const server = `${host ?? ''}:${port}`;
    return new ClientSide(host, this.options, this.context, {
      get: () => this.sessions.get(server) ?? this.givenSession,
      set: (session) => this.remember(server, session),
    });
  }

  private remember(server: string, session: Session | undefined): void {
    const { sessions } = this;
    sessions.delete(server);
    if (session === undefined) this.givenSession = undefined;
    else sessions.set(server, session);
    const [oldest] = sessions.keys();
    if (sessions.size > MOST_SESSIONS) sessions.delete(oldest);
  }
}
