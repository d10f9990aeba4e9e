// Compiles the addon for systems that the tests cannot run on, against their own headers, which zig carries. It is
// a check, and nothing is kept. Linking would show nothing, since an addon's symbols are looked up when it is loaded.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { addonSources } from './addon-sources.js';
import { fetchProgram } from './fetch-program.js';
import { root, runEach } from './shell.js';

/** One processor stands for both of a system's, which have the same sizes of integers. */
const TARGETS = /** @type {const} */ ([
  ['aarch64-macos', 'kqueue'],
  ['x86_64-freebsd', 'kqueue'],
  ['x86_64-netbsd', 'kqueue'],
  ['x86_64-linux-musl', 'epoll'],
]);

const zig = join(fetchProgram('zig=0.15.2'), 'bin/zig');
const folder = join(root, 'out/cross');
mkdirSync(folder, { recursive: true });
const env = { ...process.env, ZIG_GLOBAL_CACHE_DIR: folder, ZIG_LOCAL_CACHE_DIR: folder };

for (const [target, backend] of TARGETS) {
  const { sources, flags } = addonSources(backend);
  const runs = sources.map((source, index) => [
    ...['c++', '-target', target, ...flags, '-Wshadow', '-Wconversion', '-g0', '-fno-sanitize=undefined'],
    ...['-c', source, '-o', join(folder, `${index}.o`)],
  ]);
  await runEach(zig, runs, { env });
  console.error(`The addon compiles for ${target}.`);
}
