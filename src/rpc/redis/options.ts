import { anInteger, checkOptions, invalidOption, type Rules } from '../../../adapters/options.js';
import { aDuration } from '../../socket/limits/rules.js';
import { aClientTls, type ClientTlsOptions } from '../../socket/tls/options.js';

/** The options of `redisBroker`. */
export interface RedisBrokerOptions {
  /** The Redis channel, which all the instances of one service share. Default: `'sockwright'`. */
  channel?: string;
  /** A client's TLS options, such as `ca`. They need a `rediss://` URL, which turns TLS on. Default: `{}`. */
  tls?: ClientTlsOptions;
  /** For how many milliseconds Redis may be silent, while connecting, connected or closing. Default: 5,000. */
  timeout?: number;
  /** Once Redis has yet to confirm this many bytes of messages, further ones are dropped. Default: 8 MiB. */
  maxBufferedBytes?: number;
}

export interface Settings extends Required<Omit<RedisBrokerOptions, 'tls'>> {
  readonly host: string;
  readonly port: number;
  /** The host and the port, for errors. */
  readonly address: string;
  readonly username: string;
  readonly password: string;
  readonly tls: ClientTlsOptions | undefined;
}

const rules: Rules<RedisBrokerOptions> = {
  channel: {
    expected: 'a string that is not empty',
    accepts: (value) => typeof value === 'string' && value !== '',
  },
  tls: aClientTls,
  timeout: aDuration,
  maxBufferedBytes: anInteger(1, Number.MAX_SAFE_INTEGER),
};

export function settingsFrom(url: string | URL, options: RedisBrokerOptions): Settings {
  const { isSecure, ...server } = parseUrl(url);
  checkOptions('redisBroker', options, rules);
  const { channel = 'sockwright', tls, timeout = 5000, maxBufferedBytes = 8 * 1024 * 1024 } = options;
  if (tls && !isSecure) throw invalidOption('redisBroker', 'tls needs a URL that starts with rediss://');
  return { ...server, channel, timeout, maxBufferedBytes, tls: isSecure ? { ...tls } : undefined };
}

function parseUrl(url: string | URL) {
  try {
    const { protocol, hostname, port, username, password, pathname, search, hash } = new URL(url);
    // A database's number is let through and not used, since channels belong to no database.
    if (/^rediss?:$/.test(protocol) && hostname && /^(\/\d*)?$/.test(pathname + search + hash)) {
      return {
        isSecure: protocol === 'rediss:',
        host: hostname.replace(/^\[(.*)\]$/, '$1'),
        port: Number(port || 6379),
        address: `${hostname}:${port || 6379}`,
        username: decodeURIComponent(username),
        password: decodeURIComponent(password),
      };
    }
  } catch {
    // That error holds the URL, and so the password.
  }
  throw invalidOption(
    'redisBroker',
    'the URL must be like redis://user:password@host:6379 or rediss://host, with the password percent-encoded',
  );
}
