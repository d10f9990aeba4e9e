// What only some systems offer. Where one is missing, its tests are skipped, with the reason in their titles.
import { networkInterfaces } from 'node:os';

const isLinux = process.platform === 'linux';
const isWindows = process.platform === 'win32';
/** Wine gives this variable to every program that it runs. */
export const isWine = isWindows && 'WINECONFIGDIR' in process.env;

/** What a test needs, by the words that complete "needs ...". */
export const need = (name, isMet) => ({ name, isMet });

export const IPV6 = need(
  'IPv6 on loopback',
  Object.values(networkInterfaces()).some((addresses) => addresses.some(({ address }) => address === '::1')),
);
export const PROC = need('/proc, to count descriptors', isLinux);
export const ULIMIT = need('ulimit, to run out of descriptors', !isWindows);
// Windows answers with a reset.
export const SILENT_BACKLOG = need('a full backlog that leaves attempts unanswered', isLinux || isWine);
// Older Windows tries again for a second or more, and Wine needs half a minute for 50,000 of them.
export const QUICK_REFUSAL = need('refusals that come at once', !isWindows);
// Wine ends the overlapped send early, as a success. libuv takes it for whole, and so loses the rest.
export const WRITE_PAST_FIN = need("a node:net whose pending write survives the peer's FIN", !isWine);
// Node's own fetch cannot connect under Wine.
export const FETCH = need('a fetch that connects', !isWine);
export const UNIX = need('Unix sockets', !isWindows);
export const ABSTRACT = need('abstract socket names', isLinux);
export const PIPES = need('named pipes', isWindows);
// Wine lets a second server create a pipe that libuv has asked to be the first of its name.
export const EXCLUSIVE_NAMES = need('local names that only one server can have', !isWine);
export const SIGNALS = need('signals that a process can handle', !isWindows);
// macOS has only the first address of 127.0.0.0/8.
export const SECOND_LOOPBACK = need('a second loopback address', process.platform !== 'darwin');
// Wine binds a UDP socket to the whole interface, and ignores the source that WSASendMsg is given.
export const SECOND_UDP_ADDRESS = need('UDP on a second loopback address', SECOND_LOOPBACK.isMet && !isWine);

/** `given(test, IPV6)('title', ...)` */
export function given(test, ...needed) {
  const missing = needed.find(({ isMet }) => !isMet);
  return missing === undefined ? test : (title, body) => test.skip(`${title} (needs ${missing.name})`, body);
}

/** Needs `ULIMIT`. */
export function withDescriptorLimit(limit, command) {
  return ['sh', '-c', `ulimit -n ${limit} && exec "$@"`, 'sh', ...command];
}
