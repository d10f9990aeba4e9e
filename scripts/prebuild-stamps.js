// Beside each prebuild lies a stamp: a digest of the binary and of what it was built from. Unlike a file's time,
// that still holds when the prebuild was made on another machine.
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { root } from './shell.js';

const inputs = [
  'native',
  'binding.gyp',
  'node_modules/node-addon-api/package.json',
  'scripts/addon-sources.js',
  'scripts/prebuild.js',
  'scripts/windows-build.js',
];

/** @param {string} binary From the checkout's root. */
export function stamp(binary) {
  writeFileSync(join(root, `${binary}.stamp`), digest(binary));
}

/** So that none is loaded or packed in place of the current sources. */
export function removeStalePrebuilds() {
  for (const binary of filesAt('prebuilds').filter((path) => path.endsWith('.node'))) {
    const stampFile = join(root, `${binary}.stamp`);
    if (existsSync(stampFile) && readFileSync(stampFile, 'utf8') === digest(binary)) continue;
    console.error(`Removing ${binary}, which was not built from these sources.`);
    rmSync(join(root, binary));
    rmSync(stampFile, { force: true });
  }
}

/** @param {string} binary */
function digest(binary) {
  const hash = createHash('sha256').update(readFileSync(join(root, binary)));
  for (const path of inputs.flatMap(filesAt)) {
    // Git may change line endings on Windows.
    const text = readFileSync(join(root, path), 'utf8').replaceAll('\r\n', '\n');
    hash.update(`${path.replaceAll(sep, '/')}\0${text}\0`);
  }
  return hash.digest('hex');
}

/**
 * A file, or all those in a folder, in the same order on every system.
 * @param {string} path From the checkout's root, as the results are.
 * @returns {string[]}
 */
function filesAt(path) {
  const stats = statSync(join(root, path), { throwIfNoEntry: false });
  if (stats === undefined) return [];
  if (!stats.isDirectory()) return [path];
  const names = readdirSync(join(root, path)).sort();
  return names.flatMap((name) => filesAt(join(path, name)));
}
