// Runs the test suite on the kqueue back end, on Linux, over the emulation in test/kqueue. Arguments go to ava.
import { cmake } from './cmake.js';
import { BACKEND_TESTS, binOf, run } from './shell.js';

const folder = cmake('build', 'kqueue', { EMULATE_KQUEUE: 'ON' });
run(process.execPath, [binOf('ava'), BACKEND_TESTS, ...process.argv.slice(2)], {
  env: { ...process.env, SOCKWRIGHT_PREBUILD: folder, EXPECTED_BACKEND: 'kqueue' },
});
