import { fileURLToPath } from 'node:url';
import test from 'ava';
import { Child } from '../support/child.js';
import { given, need } from '../support/platform.js';

const EXECUTABLE_SCRIPTS = need('scripts that run as programs', process.platform !== 'win32');
const pathOf = (relative) => fileURLToPath(new URL(`../../${relative}`, import.meta.url));

given(test, EXECUTABLE_SCRIPTS)(
  'the built command runs as a program, and accepts forward.toml',
  async (t) => {
    const args = ['--check', '--config', pathOf('examples/forward.toml')];
    const command = new Child(t, pathOf('dist/src/cli/main.js'), args);
    t.is(await command.exited, 0, command.stderr);
    t.regex(command.stdout, /: OK, 4 rules\n$/);
  },
);
