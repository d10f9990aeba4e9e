// Runs the test suite on the IOCP back end: cross-compiled, in Node for Windows, under Wine.
// Arguments go to ava.
import { join } from 'node:path';
import { BACKEND_TESTS, binOf, root } from './shell.js';
import { buildWindowsAddon } from './windows-build.js';
import { runNodeUnderWine, windowsPath } from './windows-wine.js';

const folder = join(root, 'out/windows');
const faultyFolder = join(folder, 'short-of-buffers');
await buildWindowsAddon(folder);
await buildWindowsAddon(faultyFolder, ['test/windows/short-of-buffers.cc']);

const args = [BACKEND_TESTS, ...process.argv.slice(2)];
process.exitCode = await runNodeUnderWine([windowsPath(binOf('ava')), ...args], {
  SOCKWRIGHT_PREBUILD: windowsPath(folder),
  SHORT_OF_BUFFERS_PREBUILD: windowsPath(faultyFolder),
  EXPECTED_BACKEND: 'iocp',
});
