// What the packed binaries ask of the system that loads them.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { temporaryFolder } from '../support/folder.js';
import { runIn, tarball } from './support/project.js';

const linux = ['linux-x64/sockwright.glibc.node', 'linux-arm64/sockwright.glibc.node'];

/** The newest symbol versions allowed. docs/platforms.md states them. */
const floors = { GLIBC: '2.17', GLIBCXX: '3.4.21', CXXABI: '1.3.9', GCC: '3.0' };

async function unpack(t, binary) {
  const folder = temporaryFolder(t);
  await runIn(folder, 'tar', ['-xzf', tarball]);
  return join(folder, 'package/prebuilds', binary);
}

for (const binary of linux) {
  test(`${binary} needs no library newer than the documented floors`, async (t) => {
    const { stdout } = await runIn('.', 'readelf', ['--version-info', await unpack(t, binary)], {
      LC_ALL: 'C',
    });
    const needs = stdout.match(/(?<=Name: )\S+/g);
    const tooNew = needs.filter((need) => {
      const [library, version] = need.split('_');
      return !(library in floors) || version.localeCompare(floors[library], 'en', { numeric: true }) > 0;
    });
    t.true(needs.some((need) => need.startsWith('GLIBC_')));
    t.deepEqual(tooNew, []);
  });
}

for (const binary of [...linux, 'win32-x64/sockwright.node']) {
  test(`${binary} makes no external ArrayBuffer, which Electron forbids`, async (t) => {
    // Each format keeps the names of its imports as plain text.
    const imports = readFileSync(await unpack(t, binary), 'latin1').match(/\b(napi|node_api)_\w+/g);
    t.true(imports.includes('napi_get_typedarray_info'));
    t.deepEqual(
      imports.filter((name) => /external_\w*buffer/.test(name)),
      [],
    );
  });
}
