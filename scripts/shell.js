// What every script needs: the checkout's root, and a way to run a program in it.
import { spawn, spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = dirname(dirname(fileURLToPath(import.meta.url)));

/** The flag that has ava run only the tests that depend on the back end. */
export const BACKEND_TESTS = '--config=test/backends.config.js';

/**
 * Runs a program to its end, and exits if it fails.
 * @param {string} program
 * @param {string[]} args
 * @param {import('node:child_process').SpawnSyncOptions} [options]
 */
export function run(program, args, options = {}) {
  const { status, error } = spawnSync(program, args, { cwd: root, stdio: 'inherit', ...options });
  if (status !== 0) fail(program, args, status, error);
}

/**
 * Runs a program once for each list of arguments, on all cores, and exits if a run fails.
 * @param {string} program
 * @param {string[][]} runs
 * @param {import('node:child_process').SpawnOptions} [options]
 */
export async function runEach(program, runs, options = {}) {
  const waiting = runs.values();
  async function work() {
    for (const args of waiting) {
      await new Promise((resolve) => {
        spawn(program, args, { cwd: root, stdio: 'inherit', ...options })
          .on('error', (error) => fail(program, args, null, error))
          .on('exit', (status) => (status === 0 ? resolve(status) : fail(program, args, status)));
      });
    }
  }
  await Promise.all(Array.from({ length: availableParallelism() }, work));
}

/**
 * @param {string} program
 * @param {string[]} args
 * @param {number | null} status
 * @param {Error} [error]
 */
function fail(program, args, status, error) {
  console.error(error ? `Cannot run ${program}: ${error.message}` : `Failed: ${program} ${args.join(' ')}`);
  process.exit(status ?? 1);
}

/** @param {string} program One that answers to `--version`. */
export function isInstalled(program) {
  return spawnSync(program, ['--version'], { stdio: 'ignore' }).error === undefined;
}

/**
 * The script behind a command that a development dependency provides.
 * @param {string} dependency
 * @param {string} [command]
 */
export function binOf(dependency, command = dependency) {
  const folder = join(root, 'node_modules', dependency);
  const { bin } = /** @type {{ bin: string | Record<string, string> }} */ (
    readJson(join(folder, 'package.json'))
  );
  return join(folder, typeof bin === 'string' ? bin : bin[command]);
}

/**
 * @param {string} path
 * @returns {unknown}
 */
export function readJson(path) {
  return JSON.parse(readFileSync(path, 'utf8'));
}

/** Where Node is installed, if its headers came with it. That saves downloading them. */
export function nodePrefix() {
  const prefix = dirname(dirname(process.execPath));
  return existsSync(join(prefix, 'include/node/uv.h')) ? prefix : undefined;
}

/** The folder that has uv.h and node_api.h. */
export function nodeHeaders() {
  const prefix = nodePrefix();
  if (prefix === undefined) throw new Error('This build needs a Node that was installed with its headers.');
  return join(prefix, 'include/node');
}
