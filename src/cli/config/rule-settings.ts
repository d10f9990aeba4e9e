// Every setting of a rule, once. The TOML keys, the flags and the library's options all come from this table.
import { BALANCES } from '../../forward/targets/options.js';
import { anAddressList } from '../../socket/limits/address-list.js';
import { anAcceptedHeader } from '../../socket/proxy/header/options.js';
import { outgoingRules } from '../../socket/socket-options.js';
import { aBinaryFile, aPassphraseFile, aPemFile, certificatesByName } from './file-kinds.js';
import {
  aChoice,
  aCount,
  aCountLimit,
  aListOf,
  aMode,
  aProxyUrl,
  aRateLimit,
  aSize,
  aSwitch,
  aText,
  aTextFor,
  aTime,
  aTimeFrom,
  aTimeInSeconds,
  aTimeLimit,
} from './kinds.js';
import { about, type Row, type Setting } from './setting.js';

const aBalance = aChoice('method', BALANCES);
const ranges = aListOf(aTextFor('range', anAddressList.each ?? anAddressList), ',');
const balancers = aListOf(aTextFor('range', anAcceptedHeader.fields?.trusted.each ?? anAddressList), ',');
const aLocalAddress = aTextFor('ip', outgoingRules.localAddress);
const aTlsVersion = aChoice('version', ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3']);

// prettier-ignore
const TLS: Row[] = [
  ['tls-cert', aPemFile, 'tls.cert', 'the certificate chain to present'],
  ['tls-key', aPemFile, 'tls.key', 'its private key'],
  ['tls-pfx', aBinaryFile, 'tls.pfx', 'both in one PKCS #12 file'],
  ['tls-passphrase-file', aPassphraseFile, 'tls.passphrase', 'a file whose first line unlocks the key'],
  ['tls-ca', aListOf(aPemFile), 'tls.ca', "the authorities that may sign a peer's certificate"],
  ['tls-crl', aListOf(aPemFile), 'tls.crl', 'lists of revoked certificates'],
  ['tls-reject-unauthorized', aSwitch, 'tls.rejectUnauthorized', 'refuse a peer whose certificate fails (default: true)'],
  ['tls-alpn', aListOf(aText('name'), ','), 'tls.ALPNProtocols', 'the application protocols on offer'],
  ['tls-min-version', aTlsVersion, 'tls.minVersion', 'the oldest version, such as TLSv1.2'],
  ['tls-max-version', aTlsVersion, 'tls.maxVersion', 'the newest version'],
  ['tls-ciphers', aText('list'), 'tls.ciphers', "the cipher suites, in OpenSSL's notation"],
  ['tls-ecdh-curve', aText('list'), 'tls.ecdhCurve', 'the groups for key agreement'],
  ['tls-sigalgs', aText('list'), 'tls.sigalgs', 'the signature algorithms'],
  ['tls-secure-options', aCount(0, Number.MAX_SAFE_INTEGER), 'tls.secureOptions', "OpenSSL's SSL_OP_* bits"],
];

// prettier-ignore
const SOCKET: Row[] = [
  // As a flag, `--no-delay` would read as turning `--delay` off.
  ['tcp-nodelay', aSwitch, 'noDelay', "turn Nagle's algorithm off (default: true)"],
  ['keep-alive', aSwitch, 'keepAlive', 'probe a silent connection (default: true)'],
  ['keep-alive-idle', aTime, 'keepAlive.idle', 'the silence before the first probe (default: 60s)'],
  ['keep-alive-interval', aTime, 'keepAlive.interval', 'the time between probes (default: 10s)'],
  ['keep-alive-count', aCount(1, 127), 'keepAlive.count', 'unanswered probes that break a connection (default: 6)'],
  ['user-timeout', aTime, 'userTimeout', 'how long sent bytes may go unacknowledged'],
  ['send-buffer-size', aSize, 'sendBufferSize', "the size of the kernel's send buffer"],
  ['receive-buffer-size', aSize, 'receiveBufferSize', "the size of the kernel's receive buffer"],
];

/** The same settings, for the side that faces the targets. */
function outgoing(rows: Row[]): Row[] {
  return rows.map(([key, kind, option, help]) => [`outgoing-${key}`, kind, `outgoing.${option}`, help]);
}

// prettier-ignore
export const RULE_SETTINGS: readonly Setting[] = [
  ...about('Targets', [
    ['balance', aBalance, 'balance', 'round-robin (the default), least-connections, source-hash or failover'],
    ['health-check', aSwitch, 'healthCheck', 'connect to each target at intervals, and pass over those that are down'],
    ['health-check-interval', aTime, 'healthCheck.interval', 'the time between checks (default: 2s)'],
    ['health-check-timeout', aTime, 'healthCheck.timeout', 'how long a check may take (default: 2s)'],
    ['health-check-rise', aCount(1, 1000), 'healthCheck.rise', 'passes in a row that bring a target up (default: 2)'],
    ['health-check-fall', aCount(1, 1000), 'healthCheck.fall', 'failures in a row that take it down (default: 3)'],
    ['cooldown', aTimeFrom(0), 'cooldown', 'how long a target is passed over after a failed connect (default: 10s)'],
    ['lookup-ttl', aTimeFrom(0), 'lookupTtl', "how long a name's addresses are used (default: 10s)"],
    ['local-address', aLocalAddress, 'outgoing.localAddress', 'the address to connect from'],
    ['proxy', aListOf(aProxyUrl), 'outgoing.proxy', 'connect through this socks5:// or http:// proxy'],
    ['send-proxy-protocol', aChoice('version', [1, 2]), 'outgoing.proxyProtocol.version', 'name the client in a PROXY header of version 1 or 2'],
  ]),
  ...about('Clients', [
    ['allow', ranges, 'allow', 'let in only these IP addresses and CIDR ranges'],
    ['deny', ranges, 'deny', 'refuse these, whatever is allowed'],
    ['accept-proxy-protocol', balancers, 'proxyProtocol.trusted', 'take PROXY headers from these load balancers, and refuse others'],
    ['max-connections', aCountLimit, 'maxConnections', 'how many may be open at once (default: 100000, or 10000 for UDP)'],
    ['max-connections-per-address', aCountLimit, 'maxConnectionsPerAddress', 'how many from one IP address'],
    ['accept-rate', aCountLimit, 'acceptRate', 'how many new connections a second'],
    ['max-bandwidth', aRateLimit, 'maxBandwidth', "each way, for all of a rule's connections together, such as 10MB/s"],
    ['max-bandwidth-per-connection', aRateLimit, 'maxBandwidthPerConnection', 'each way, for one connection'],
    ['max-queued-bytes', aSize, 'maxQueuedBytes', 'what may wait for one UDP client before datagrams are dropped'],
  ]),
  ...about('Timeouts', [
    ['connect-timeout', aTime, 'connectTimeout', 'how long each target has to answer (default: 10s)'],
    ['idle-timeout', aTimeLimit, 'idleTimeout', 'close after this much silence (default: none, or 60s for UDP)'],
    ['half-close-timeout', aTimeLimit, 'halfCloseTimeout', 'the same, once one end has finished (default: 60s)'],
    ['handshake-timeout', aTime, 'handshakeTimeout', "the time for a client's PROXY header and TLS (default: 10s)"],
  ]),
  ...about('TLS with clients', [
    ...TLS,
    ['tls-request-cert', aSwitch, 'tls.requestCert', 'ask each client for a certificate'],
    ['tls-certificates', certificatesByName, 'tls.certificates', 'certificates by the name that a client asks for'],
    ['tls-dhparam', aPemFile, 'tls.dhparam', 'parameters for DHE cipher suites'],
    ['tls-honor-cipher-order', aSwitch, 'tls.honorCipherOrder', "prefer this side's order of cipher suites (default: true)"],
    ['tls-session-id-context', aText('text'), 'tls.sessionIdContext', 'keeps sessions from resuming on other servers'],
    ['tls-session-timeout', aTimeInSeconds, 'tls.sessionTimeout', 'how long a session can be resumed'],
    ['tls-ticket-keys', aBinaryFile, 'tls.ticketKeys', '48 secret bytes, to resume sessions across processes'],
  ]),
  ...about('TLS with targets', outgoing([
    ['tls', aSwitch, 'tls', 'speak TLS to the targets, as a tls:// target does'],
    ['tls-servername', aText('name'), 'tls.servername', "the name to ask for and verify (default: the target's)"],
    ...TLS,
    ['tls-min-dh-size', aCount(1, 2 ** 16), 'tls.minDHSize', 'the fewest bits of a DHE parameter'],
  ])),
  ...about('Sockets of clients', [
    ['backlog', aCount(1, 65535), 'backlog', 'how many connections may wait to be accepted'],
    ['ipv6-only', aSwitch, 'ipv6Only', 'keep IPv4 clients away from [::]'],
    ['reuse-port', aSwitch, 'reusePort', 'share the port with other listeners'],
    ['mode', aMode, 'mode', "the permissions of a Unix socket's file, such as 660"],
    ...SOCKET,
  ]),
  ...about('Sockets of targets', outgoing(SOCKET)),
];
