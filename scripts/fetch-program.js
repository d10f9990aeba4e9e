// Installs conda-forge's build of a program that Debian does not have, or not in that version.
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isInstalled, root, run } from './shell.js';

export const LATEST_NODE = '26.10.0';

/**
 * Returns the folder that the program is installed in. Each spec is installed once.
 * @param {string} spec As for `micromamba create`, such as `nodejs=20.20.0`.
 * @param {string} [platform] Conda's name for another system than this one, such as `win-64`.
 */
export function fetchProgram(spec, platform) {
  const folder = join(root, 'out/programs', `${spec.replace('=', '-')}-${platform ?? 'host'}`);
  // An installation cannot be moved into place, so a file says that it is whole.
  const done = join(folder, 'installed');
  if (existsSync(done)) return folder;
  if (!isInstalled('micromamba'))
    throw new Error(`Fetching ${spec} needs micromamba on the PATH. See docs/testing.md.`);

  console.error(`Fetching ${spec}...`);
  rmSync(folder, { recursive: true, force: true });
  const source = ['--override-channels', '--channel=conda-forge'];
  if (platform !== undefined) source.push(`--platform=${platform}`);
  run('micromamba', ['create', '--quiet', '--yes', `--prefix=${folder}`, ...source, spec]);
  writeFileSync(done, '');
  return folder;
}
