import { LONGEST_DELAY } from '../../../adapters/options.js';

// To libuv, a socket that is neither reading nor writing is no reason to keep running. An open connection is one,
// so a timer stands in for those that are paused, or whose peer has finished.
const dormant = new Set<object>();
let timer: NodeJS.Timeout | undefined;

export function setDormant(socket: object, isDormant: boolean): void {
  if (isDormant) {
    dormant.add(socket);
    (timer ??= setInterval(() => undefined, LONGEST_DELAY)).ref();
  } else if (dormant.delete(socket) && dormant.size === 0) timer?.unref();
}
