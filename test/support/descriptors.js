// What this process has open. All of it needs `PROC`.
import { readdirSync, readlinkSync } from 'node:fs';

/** A sanitizer opens it with its first report, at any time, and ThreadSanitizer has many about Node itself. */
const SANITIZER_LOG = /\/reports\/\w+san\.\d+$/;

/** What each descriptor is: a socket, a pipe, a file's path. Compared whole, the list names what was left open. */
export function listDescriptors() {
  return readdirSync('/proc/self/fd')
    .flatMap((descriptor) => {
      try {
        return readlinkSync(`/proc/self/fd/${descriptor}`).replace(/:\[\d+\]$/, '');
      } catch {
        return []; // It was the listing's own.
      }
    })
    .filter((name) => !SANITIZER_LOG.test(name))
    .sort();
}

/** Those of one kind, such as 'pipe', or all. */
export function countDescriptors(kind) {
  return listDescriptors().filter((name) => kind === undefined || name === kind).length;
}
