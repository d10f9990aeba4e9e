// The life of the process, as signals direct it.
import { constants } from 'node:os';
import { LONGEST_DELAY } from '../../adapters/options.js';
import { Deferred } from '../socket/deferred.js';
import { Daemon } from './daemon.js';
import type { Output } from './output/output.js';
import { DETACHED_MARK, Exit, type Request } from './request.js';
import { within } from './within.js';

/** At a second signal, how long resetting the connections may take, and then logging that. */
const HASTE_MS = 200;

type StopSignal = 'SIGTERM' | 'SIGINT';

/** Resolves to the exit code, once it has been told to stop and has drained. */
export async function run(request: Request, output: Output): Promise<Exit> {
  const daemon = new Daemon(request, output);
  const stopAsked = new Deferred<undefined>();
  let stops = 0;
  const onStop = (signal: StopSignal): void => {
    if (++stops === 1) stopAsked.resolve(undefined);
    else if (stops === 2) void halt(daemon, output, signal);
  };
  process.on('SIGTERM', onStop).on('SIGINT', onStop);
  process.on('SIGHUP', () => void daemon.reload());
  // With no rules there is no listener to keep the process, and a reload may yet bring some.
  setInterval(() => undefined, LONGEST_DELAY);

  await daemon.start();
  if (process.env[DETACHED_MARK] !== undefined) {
    await output.stderr.flush();
    process.send?.('listening', () => undefined);
  }
  await stopAsked.promise;
  await daemon.drain();
  return stops === 1 ? Exit.Success : new Promise(() => undefined);
}

/** The code is the one that a shell gives for a process that the signal has killed. */
async function halt(daemon: Daemon, output: Output, signal: StopSignal): Promise<void> {
  await within(HASTE_MS, daemon.halt());
  await output.exit(128 + constants.signals[signal], HASTE_MS);
}
