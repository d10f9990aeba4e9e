// Development builds of the addon, each in a folder of its own under out/.
import { join } from 'node:path';
import { binOf, nodeHeaders, root, run } from './shell.js';

/**
 * Returns the folder, which has the layout that node-gyp-build looks for.
 * @param {'configure' | 'build'} command
 * @param {string} name
 * @param {Record<string, string>} [variables] For CMakeLists.txt.
 */
export function cmake(command, name, variables = {}) {
  const folder = join(root, 'out', name);
  const definitions = Object.entries({ UV_INCLUDE: nodeHeaders(), ...variables });
  run(process.execPath, [
    binOf('cmake-js'),
    command,
    '--log-level=warn',
    '--parallel=2',
    `--out=${join(folder, 'build')}`,
    ...definitions.map(([variable, value]) => `--CD${variable}=${value}`),
  ]);
  return folder;
}
