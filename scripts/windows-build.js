// Cross-compiles the addon for Windows x64 with mingw-w64, which Debian has as g++-mingw-w64-x86-64-posix.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { addonSources, sourceList } from './addon-sources.js';
import { root, run, runEach } from './shell.js';

const COMPILER = 'x86_64-w64-mingw32-g++-posix';
const SYMBOL_LISTER = 'x86_64-w64-mingw32-nm';

// The last two declare Node's functions as imports.
const FLAGS = ['-O2', '-DBUILDING_NODE_EXTENSION', '-DUSING_UV_SHARED'];

const objectFolder = join(root, 'out/windows/objects');

/**
 * Resolves to the path of the addon, having compiled whatever was stale.
 * @param {string} [folder] It is given the layout that node-gyp-build looks for.
 * @param {string[]} [extraSources] For a test's copy of the addon.
 */
export async function buildWindowsAddon(folder = join(root, 'out/windows'), extraSources = []) {
  const { sources, flags: addonFlags } = addonSources('iocp');
  const flags = [...addonFlags, ...FLAGS];
  const addon = join(folder, 'build/Release/sockwright.node');
  for (const each of [objectFolder, dirname(addon)]) mkdirSync(each, { recursive: true });

  const objects = await compile([...sources, ...extraSources], flags);
  const binder = join(root, 'native/windows/mingw-imports.cc');
  if (isFresh(addon, [...objects, binder])) return addon;

  writeFileSync(join(objectFolder, 'node-imports.inc'), listNodeImports(objects));
  // Linked statically, so that it needs none of mingw's own libraries beside it.
  const linking = ['-shared', '-static', '-s', '-Wl,--gc-sections,--no-insert-timestamp'];
  run(COMPILER, [...flags, `-I${objectFolder}`, ...linking, '-o', addon, binder, ...objects, '-lws2_32']);
  return addon;
}

/**
 * Resolves to the object files.
 * @param {string[]} sources
 * @param {string[]} flags
 */
async function compile(sources, flags) {
  const objectOf = (/** @type {string} */ source) => join(objectFolder, `${source.replaceAll('/', '_')}.o`);
  const headers = readdirSync(join(root, 'native'), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.h') && !name.startsWith('unix'))
    .map((name) => join(root, 'native', name));
  const shared = [
    ...headers,
    sourceList,
    join(root, 'scripts/addon-sources.js'),
    fileURLToPath(import.meta.url),
  ];
  const runs = sources
    .filter((source) => !isFresh(objectOf(source), [join(root, source), ...shared]))
    .map((source) => [...flags, '-c', '-o', objectOf(source), source]);
  if (runs.length > 0) console.error('Compiling for Windows...');
  await runEach(COMPILER, runs);
  return sources.map(objectOf);
}

/**
 * The functions of Node that the objects call, as native/windows/mingw-imports.cc wants them.
 * @param {string[]} objects
 */
function listNodeImports(objects) {
  const symbols = execFileSync(SYMBOL_LISTER, ['--undefined-only', ...objects], { encoding: 'utf8' });
  const names = new Set(symbols.match(/(?<=__imp_)(?:napi|node_api|uv)_\w+/g));
  return [...names].map((name) => `NODE_IMPORT(${name})\n`).join('');
}

/**
 * @param {string} output
 * @param {string[]} inputs
 */
function isFresh(output, inputs) {
  return existsSync(output) && inputs.every((input) => statSync(input).mtimeMs <= statSync(output).mtimeMs);
}
