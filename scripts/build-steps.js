// The parts of a build, each done only if it is stale. They must load before anything is installed.
import { chmodSync, existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { binOf, nodePrefix, root, run } from './shell.js';

export function installDependencies() {
  // npm writes its own record of what is installed just after the lockfile.
  const isCurrent = changedAt('node_modules/.package-lock.json') + 2000 >= changedAt('package-lock.json');
  if (isCurrent && existsSync(join(root, 'node_modules/typescript'))) return;
  console.error('Installing dependencies...');
  // With scripts on, `prepare` would come back here. A dry run is inherited from `npm pack --dry-run`.
  run('npm', ['ci', '--include=dev', '--ignore-scripts', '--dry-run=false'], {
    stdio: ['ignore', 'ignore', 'inherit'],
    shell: process.platform === 'win32',
  });
}

export function buildAddon() {
  step('Building the addon', 'build/Release/sockwright.node', ['native', 'binding.gyp'], () => {
    const prefix = nodePrefix();
    const headers = prefix === undefined ? [] : [`--nodedir=${prefix}`];
    run(process.execPath, [binOf('node-gyp'), 'rebuild', '--jobs=max', '--silent', ...headers], {
      stdio: ['ignore', 'ignore', 'inherit'],
    });
  });
}

export function compileLibrary() {
  compile('.', 'dist', ['src', 'adapters', 'tsconfig.json']);
  // npm does this as it installs the command, but one that is linked to a checkout must outlast a rebuild.
  chmodSync(join(root, 'dist/src/cli/main.js'), 0o755);
}

/** @param {string} folder One with a tsconfig.json of its own, such as `examples`. */
export function compileFolder(folder) {
  compile(folder, `out/${folder}`, [folder]);
}

/**
 * @param {string} project
 * @param {string} output
 * @param {string[]} inputs
 */
function compile(project, output, inputs) {
  step(`Compiling ${inputs[0]}`, output, [...inputs, 'tsconfig.base.json'], () => {
    rmSync(join(root, output), { recursive: true, force: true });
    run(process.execPath, [binOf('typescript', 'tsc'), '-p', project]);
  });
}

/**
 * @param {string} title
 * @param {string} output
 * @param {string[]} inputs
 * @param {() => void} make
 */
function step(title, output, inputs, make) {
  const madeAt = changedAt(output);
  if (inputs.every((input) => changedAt(input) <= madeAt)) return;
  console.error(`${title}...`);
  make();
}

/**
 * When a file, or anything in a folder, last changed. A missing one counts as ancient.
 * @param {string} path From the checkout's root.
 * @returns {number}
 */
function changedAt(path) {
  const stats = statSync(join(root, path), { throwIfNoEntry: false });
  if (stats === undefined) return 0;
  const children = stats.isDirectory() ? readdirSync(join(root, path)) : [];
  const sources = children.filter((name) => name !== 'node_modules');
  return Math.max(stats.mtimeMs, ...sources.map((name) => changedAt(join(path, name))));
}
