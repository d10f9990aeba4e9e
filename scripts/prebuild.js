// Fills prebuilds/ with a binary for this system and for each that an installed cross-compiler reaches.
// With --host, only the first. Those that are up to date are kept.
import { copyFileSync, cpSync, existsSync, mkdirSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { installDependencies } from './build-steps.js';
import { removeStalePrebuilds, stamp } from './prebuild-stamps.js';
import { binOf, isInstalled, nodePrefix, root, run } from './shell.js';
import { buildWindowsAddon } from './windows-build.js';

/** @typedef {{ platform: string, arch: string, libc?: string }} Target */

/** @type {Target} */
const host = { platform: process.platform, arch: process.arch, libc: hostLibc() };

const crossBuilds = [
  {
    target: { platform: 'linux', arch: 'arm64', libc: 'glibc' },
    compiler: 'aarch64-linux-gnu-g++',
    build: (/** @type {Target} */ target) =>
      prebuildify(target, {
        CC: 'aarch64-linux-gnu-gcc',
        CXX: 'aarch64-linux-gnu-g++',
        PREBUILD_STRIP_BIN: 'aarch64-linux-gnu-strip',
      }),
  },
  {
    target: { platform: 'win32', arch: 'x64' },
    compiler: 'x86_64-w64-mingw32-g++-posix',
    build: () => buildWindowsAddon(),
  },
];

installDependencies();
removeStalePrebuilds();
await provide(host, prebuildify);
for (const { target, compiler, build } of process.argv.includes('--host') ? [] : crossBuilds) {
  if (isInstalled(compiler)) await provide(target, build);
  else if (!existsSync(join(root, pathOf(target))))
    console.error(`Skipping ${pathOf(target)}, which needs ${compiler}.`);
}

/**
 * @param {Target} target
 * @param {(target: Target) => string | Promise<string>} build Gives the path of the binary.
 */
async function provide(target, build) {
  const path = pathOf(target);
  if (existsSync(join(root, path))) return;
  console.error(`Building ${path}...`);
  const binary = await build(target);
  mkdirSync(dirname(join(root, path)), { recursive: true });
  copyFileSync(binary, join(root, path));
  stamp(path);
}

/**
 * @param {Target} target
 * @param {Record<string, string>} [toolchain]
 */
function prebuildify(target, toolchain = {}) {
  // In a copy, because node-gyp would empty build/, which the tests load.
  const folder = join(root, 'out/prebuild');
  rmSync(folder, { recursive: true, force: true });
  for (const source of ['binding.gyp', 'native'])
    cpSync(join(root, source), join(folder, source), { recursive: true });

  const flags = ['--napi', '--strip', '--name=sockwright', `--arch=${target.arch}`];
  if (target.libc) flags.push('--tag-libc', `--libc=${target.libc}`);
  run(process.execPath, [binOf('prebuildify'), ...flags, `--target=node@${process.versions.node}`], {
    cwd: folder,
    stdio: ['ignore', 'ignore', 'inherit'],
    env: {
      npm_config_nodedir: nodePrefix(),
      ...process.env,
      ...toolchain,
      JOBS: 'max',
      npm_config_loglevel: 'error',
    },
  });
  return join(folder, pathOf(target));
}

/**
 * Where node-gyp-build looks.
 * @param {Target} target
 */
function pathOf({ platform, arch, libc }) {
  return join('prebuilds', `${platform}-${arch}`, libc ? `sockwright.${libc}.node` : 'sockwright.node');
}

function hostLibc() {
  if (process.platform !== 'linux') return undefined;
  const { header } = /** @type {{ header: object }} */ (process.report.getReport());
  return 'glibcVersionRuntime' in header ? 'glibc' : 'musl';
}
