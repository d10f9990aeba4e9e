// Runs Node for Windows under Wine, in a Wine prefix of its own. Debian's packages are wine and wine64.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, copyFileSync, existsSync, mkdirSync, openSync, readSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fetchProgram } from './fetch-program.js';
import { root, run } from './shell.js';

/** Node 24 crashes on Wine 8. */
const NODE = 'nodejs=20.20.0';
const RELAY_MS = 200;

const folder = join(root, 'out/wine');
const wineEnv = {
  ...process.env,
  WINEPREFIX: join(folder, 'prefix'),
  WINEARCH: 'win64',
  WINEDEBUG: '-all',
  // No offers to download .NET or a browser, no desktop menu entries, and no debugger waiting after a crash.
  WINEDLLOVERRIDES: 'mscoree,mshtml,winemenubuilder.exe,winedbg.exe=',
  DISPLAY: '',
};

/**
 * Prints what Node prints, and resolves to its exit code. Wine is stopped when this process exits.
 * @param {string[]} args
 * @param {Record<string, string>} env
 */
export async function runNodeUnderWine(args, env) {
  mkdirSync(folder, { recursive: true });
  const node = fetchNode();
  process.on('exit', stopWine);
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1));
  preparePrefix();

  // Under Wine, Node crashes if its output is a Unix pipe.
  const log = join(folder, 'output.txt');
  const output = openSync(log, 'w');
  const child = spawn('wine', [node, ...args], {
    cwd: root,
    env: { ...wineEnv, ...env },
    stdio: ['ignore', output, output],
  });
  closeSync(output);
  const relay = relayFrom(log);
  const timer = setInterval(relay, RELAY_MS);
  await once(child, 'exit');
  clearInterval(timer);
  relay();
  return child.exitCode ?? 1;
}

/**
 * How a Windows program names a file of this machine.
 * @param {string} path An absolute one.
 */
export function windowsPath(path) {
  return `Z:${path.replaceAll('/', '\\')}`;
}

/** It runs under another name, as in Electron, which shows that the addon does not depend on the name. */
function fetchNode() {
  const renamed = join(folder, 'renamed-node.exe');
  copyFileSync(join(fetchProgram(NODE, 'win-64'), 'node.exe'), renamed);
  return renamed;
}

function preparePrefix() {
  const done = join(wineEnv.WINEPREFIX, 'prepared');
  if (existsSync(done)) return;
  console.error('Setting up Wine...');
  run('wine', ['wineboot', '--init'], { env: wineEnv, stdio: 'ignore' });
  // Node refuses to start on the version that Wine claims by default.
  run('wine', ['winecfg', '-v', 'win10'], { env: wineEnv, stdio: 'ignore' });
  // The setting reaches the disk as Wine stops.
  stopWine();
  writeFileSync(done, '');
}

/** Each prefix has its own server, so this ends no other Wine program. */
function stopWine() {
  for (const flag of ['--kill', '--wait']) spawnSync('wineserver', [flag], { env: wineEnv, stdio: 'ignore' });
}

/**
 * Returns a function that prints whatever the file has gained.
 * @param {string} path
 */
function relayFrom(path) {
  const file = openSync(path, 'r');
  return () => {
    for (;;) {
      const chunk = Buffer.allocUnsafe(65_536);
      const size = readSync(file, chunk);
      if (size === 0) return;
      process.stdout.write(chunk.subarray(0, size));
    }
  };
}
