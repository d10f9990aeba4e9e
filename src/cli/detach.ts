// Going into the background, as init scripts expect. Node cannot fork, so the command starts itself again.
import { spawn, type StdioOptions } from 'node:child_process';
import { existsSync, fstatSync } from 'node:fs';
import { Deferred } from '../socket/deferred.js';
import { DETACHED_MARK, Exit } from './request.js';
import { STDERR, STDOUT } from './output/descriptors.js';
import type { Output } from './output/output.js';

/** How shells name a pipe, as in `--config <(make-rules)`. */
const DESCRIPTOR_PATH = /(?:\/dev\/stdin|(?:\/dev|\/proc\/self)\/fd\/(\d+))$/;

/** Resolves to 0 once the other process listens, or to its exit code if it fails to. */
export function detach(output: Output): Promise<number> {
  const child = spawn(process.execPath, [...process.execArgv, ...process.argv.slice(1)], {
    detached: true,
    windowsHide: true,
    env: { ...process.env, [DETACHED_MARK]: '1' },
    stdio: descriptorsFor(process.argv),
  });
  const outcome = new Deferred<number>();
  child.stderr?.setEncoding('utf8').on('data', (text: string) => output.stderr.write(text));
  // What it said before this is in the pipe, and is read in the same turn of the loop.
  child.on('message', () => setImmediate(outcome.resolve, Exit.Success));
  child.on('close', (code) => outcome.resolve(code ?? Exit.Failure));
  child.on('error', outcome.reject);
  return outcome.promise;
}

/** Those that the arguments name keep their numbers, which in the other process could otherwise be Node's own. */
function descriptorsFor(argv: readonly string[]): StdioOptions {
  const named = argv.flatMap((argument) => {
    const found = DESCRIPTOR_PATH.exec(argument);
    return found && existsSync(found[0]) ? [Number(found.at(1) ?? 0)] : [];
  });
  const stdio = Array.from({ length: Math.max(STDERR, ...named) + 1 }, (_, descriptor) => {
    if (descriptor === STDOUT) return outlasts(STDOUT) ? 'inherit' : 'ignore';
    if (descriptor === STDERR) return outlasts(STDERR) ? 'inherit' : 'pipe';
    return named.includes(descriptor) ? descriptor : 'ignore';
  });
  return [...stdio, 'ipc'];
}

/** A file or systemd's journal is kept. Keeping a terminal or a pipe would hold up whoever waits for its end. */
function outlasts(descriptor: number): boolean {
  const found = fstatSync(descriptor, { bigint: true });
  return found.isFile() || process.env.JOURNAL_STREAM === `${found.dev}:${found.ino}`;
}
