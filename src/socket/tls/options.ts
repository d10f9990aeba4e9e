import { isIP } from 'node:net';
import type { ConnectionOptions, SecureContextOptions, TlsOptions } from 'node:tls';
import { show } from '../../../adapters/errors.js';
import {
  aBoolean,
  aFunction,
  anInteger,
  aString,
  checkOptions,
  invalidOption,
  oneOf,
  type Rule,
  type Rules,
} from '../../../adapters/options.js';

export type { TlsInfo } from './info.js';

/** A certificate with its key: `key` and `cert`, or `pfx`. Each is the contents of a file, not its path. */
export interface Identity {
  /** The private key, in PEM. It needs `cert`. Default: none. */
  key?: SecureContextOptions['key'];
  /** The chain of certificates for `key`, in PEM. Default: none. */
  cert?: SecureContextOptions['cert'];
  /** The key and its chain in PKCS #12, in place of `key` and `cert`. Default: none. */
  pfx?: SecureContextOptions['pfx'];
  /** What decrypts `key` or `pfx`. Default: none. */
  passphrase?: SecureContextOptions['passphrase'];
}

interface SharedOptions extends Identity {
  /** The authorities to trust, in PEM. Default: Node's own. */
  ca?: SecureContextOptions['ca'];
  /** Lists of revoked certificates, in PEM. Default: none. */
  crl?: SecureContextOptions['crl'];
  /** Whether to refuse a peer whose certificate fails verification. Default: true. */
  rejectUnauthorized?: boolean;
  /**
   * The application protocols on offer, the most wanted first, each of 1 to 255 ASCII characters.
   * Default: none.
   */
  ALPNProtocols?: readonly string[];
  /**
   * The oldest version of TLS to speak, from `'TLSv1'` to `'TLSv1.3'`. Default: `tls.DEFAULT_MIN_VERSION`.
   */
  minVersion?: SecureContextOptions['minVersion'];
  /** The newest version of TLS to speak. Default: `tls.DEFAULT_MAX_VERSION`. */
  maxVersion?: SecureContextOptions['maxVersion'];
  /** The cipher suites, as OpenSSL lists them. Default: `tls.DEFAULT_CIPHERS`. */
  ciphers?: SecureContextOptions['ciphers'];
  /** The curves for key agreement, with colons between them. Default: `tls.DEFAULT_ECDH_CURVE`. */
  ecdhCurve?: SecureContextOptions['ecdhCurve'];
  /** The signature algorithms, with colons between them. Default: OpenSSL's. */
  sigalgs?: SecureContextOptions['sigalgs'];
  /** A mask of the `SSL_OP_*` bits in `crypto.constants`. Default: none. */
  secureOptions?: SecureContextOptions['secureOptions'];
}

/** The options of node:tls's `createServer`, and `certificates`. */
export interface ServerTlsOptions extends SharedOptions {
  /**
   * Certificates by the name that a client asks for, such as `example.com` or `*.example.com`. Default: none.
   */
  certificates?: Readonly<Record<string, Identity>>;
  /** Finds the context for a name that `certificates` does not have. Default: none. */
  SNICallback?: TlsOptions['SNICallback'];
  /** Asks each client for a certificate, and verifies it against `ca`. Default: false. */
  requestCert?: TlsOptions['requestCert'];
  /** The 48 bytes that encrypt session tickets. Default: random ones, which last as long as the server. */
  ticketKeys?: TlsOptions['ticketKeys'];
  /** For how many seconds a session can be resumed, from 1 to 2,147,483,647. Default: that of node:tls. */
  sessionTimeout?: TlsOptions['sessionTimeout'];
  /** A session resumes only on a server that has the same string here. Default: none. */
  sessionIdContext?: TlsOptions['sessionIdContext'];
  /** Chooses a cipher suite by the server's order, and not the client's. Default: true. */
  honorCipherOrder?: TlsOptions['honorCipherOrder'];
  /** Diffie-Hellman parameters in PEM, or `'auto'`, for the DHE suites. Default: none. */
  dhparam?: TlsOptions['dhparam'];
}

/** The options of node:tls's `connect`. */
export interface ClientTlsOptions extends SharedOptions {
  /**
   * The name to ask for by SNI, which the certificate must have. With `''`, none is sent. Default: the host,
   * unless it is an IP address.
   */
  servername?: ConnectionOptions['servername'];
  /**
   * Returns an error to refuse a certificate that is not for the host. Default: `tls.checkServerIdentity`.
   */
  checkServerIdentity?: ConnectionOptions['checkServerIdentity'];
  /** A session to resume, from `conn.tls.session`. Default: none. */
  session?: ConnectionOptions['session'];
  /**
   * A result of `tls.createSecureContext`, in place of the keys, certificates and ciphers here.
   * Default: none.
   */
  secureContext?: ConnectionOptions['secureContext'];
  /** The fewest bits that a server's Diffie-Hellman parameters may have, from 1 to 65,536. Default: 1,024. */
  minDHSize?: ConnectionOptions['minDHSize'];
}

export const TICKET_KEYS_SIZE = 48;
const NAME_OR_WILDCARD = /^(?:\*\.)?[\w-]+(?:\.[\w-]+)*$/;

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && !ArrayBuffer.isView(value);
const isString = (value: unknown): value is string => typeof value === 'string';
const isBytes = (value: unknown): value is Uint8Array => value instanceof Uint8Array;
const isContent = (value: unknown): boolean => (isString(value) || isBytes(value)) && value.length > 0;

/** A rule that throws an error of its own, because the usual one would show the value. */
function secret(name: string, expected: string, accepts: Rule['accepts']): Rule {
  return {
    expected,
    accepts(value) {
      if (accepts(value)) return true;
      throw invalidOption('tls', `${name} must be ${expected}`);
    },
  };
}

/** In a list, Node also takes objects that hold the content in `field`, beside a passphrase for it. */
function contents(name: string, field?: 'pem' | 'buf'): Rule {
  const isEntry = (entry: unknown): boolean =>
    field !== undefined && isObject(entry)
      ? isContent(entry[field]) && isString(entry.passphrase ?? '')
      : isContent(entry);
  return secret(name, "a file's contents, as a string or a Buffer, or a list of those", (value) =>
    Array.isArray(value) ? value.every(isEntry) : isContent(value),
  );
}

const aVersion = oneOf(['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3']);

const identityRules: Rules<Identity> = {
  key: contents('key', 'pem'),
  cert: contents('cert'),
  pfx: contents('pfx', 'buf'),
  passphrase: secret('passphrase', 'a string', isString),
};

const sharedRules: Rules<SharedOptions> = {
  ...identityRules,
  ca: contents('ca'),
  crl: contents('crl'),
  ciphers: aString,
  ecdhCurve: aString,
  sigalgs: aString,
  minVersion: aVersion,
  maxVersion: aVersion,
  secureOptions: anInteger(-(2 ** 31), Number.MAX_SAFE_INTEGER),
  rejectUnauthorized: aBoolean,
  ALPNProtocols: {
    expected: 'a list of names, each of 1 to 255 ASCII characters',
    accepts: (value) =>
      Array.isArray(value) && value.every((name) => isString(name) && /^[ -~]{1,255}$/.test(name)),
  },
};

const serverRules: Rules<ServerTlsOptions> = {
  ...sharedRules,
  certificates: secret('certificates', 'an object with { key, cert } or { pfx } for each name', (value) => {
    if (!isObject(value) || value instanceof Map) return false;
    return Object.entries(value).every(([name, identity]) => isNamedIdentity(name, identity));
  }),
  SNICallback: aFunction,
  requestCert: aBoolean,
  dhparam: contents('dhparam'),
  honorCipherOrder: aBoolean,
  sessionIdContext: aString,
  sessionTimeout: anInteger(1, 2 ** 31 - 1),
  ticketKeys: secret(
    'ticketKeys',
    `a Buffer of ${TICKET_KEYS_SIZE} bytes`,
    (value) => isBytes(value) && value.length === TICKET_KEYS_SIZE,
  ),
};

const clientRules: Rules<ClientTlsOptions> = {
  ...sharedRules,
  servername: {
    expected: "a host name, or '' to send none",
    accepts: (value) => isString(value) && isIP(value) === 0 && /^[!-~]{0,255}$/.test(value),
  },
  checkServerIdentity: aFunction,
  session: secret('session', 'a Buffer, from conn.tls.session', (value) => Buffer.isBuffer(value)),
  minDHSize: anInteger(1, 2 ** 16),
  secureContext: secret(
    'secureContext',
    'a result of tls.createSecureContext',
    (value) => isObject(value) && 'context' in value,
  ),
};

/** Whether there is a certificate. It throws if there is half of one. */
export function hasIdentity({ key, cert, pfx }: Identity): boolean {
  if (pfx !== undefined) return true;
  if ((key === undefined) !== (cert === undefined)) throw invalidOption('tls', 'key and cert go together');
  return key !== undefined;
}

function isNamedIdentity(name: string, identity: unknown): boolean {
  if (!NAME_OR_WILDCARD.test(name)) {
    throw invalidOption('tls', "the names in certificates must be like 'example.com' or '*.example.com'");
  }
  if (!isObject(identity)) return false;
  checkOptions(`tls.certificates[${show(name)}]`, identity, identityRules);
  return hasIdentity(identity);
}

export const aServerTls = secret('the value', 'an object, such as { key, cert }', (value) => {
  if (!isObject(value)) return false;
  checkOptions('tls', value, serverRules);
  if (hasIdentity(value) || value.certificates !== undefined || value.SNICallback !== undefined) return true;
  throw invalidOption('tls', 'a server needs key and cert, pfx, certificates or SNICallback');
});

export const aClientTls = secret('the value', 'true or an object, such as { ca }', (value) => {
  if (!isObject(value)) return value === true;
  checkOptions('tls', value, clientRules);
  hasIdentity(value);
  return true;
});
