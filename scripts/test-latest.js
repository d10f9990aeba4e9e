// Runs the test suite on the latest Node, with the addon that this one built. Arguments go to ava.
import { delimiter, join } from 'node:path';
import { fetchProgram, LATEST_NODE } from './fetch-program.js';
import { binOf, run } from './shell.js';

const programs = join(fetchProgram(`nodejs=${LATEST_NODE}`), 'bin');
run(join(programs, 'node'), [binOf('ava'), ...process.argv.slice(2)], {
  env: { ...process.env, PATH: `${programs}${delimiter}${process.env.PATH ?? ''}` },
});
