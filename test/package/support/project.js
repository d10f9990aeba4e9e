// A user's project: a folder outside the checkout, so that nothing resolves but what was installed there.
import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { root } from '../../../scripts/shell.js';
import { temporaryFolder } from '../../support/folder.js';

export const tarball = process.env.TARBALL;

/** For `env`: node-gyp then fails as it does on a machine with no compiler. */
export const NO_COMPILER = { CC: '/missing/cc', CXX: '/missing/c++' };

/** Prints HELLO, and then the back end. The README's TypeScript is JavaScript too. */
export const example = `${/^```ts\n(.*?)^```/ms.exec(readFileSync(join(root, 'README.md'), 'utf8'))[1]}
console.log((await import('sockwright')).backend);
`;

/** What `example` prints when all is well. */
export const ranOn = (backend) => ({ stdout: `HELLO\n${backend}\n`, stderr: '' });

const isInherited = ([name]) => !/^(SOCKWRIGHT_|NODE_OPTIONS$|FORCE_COLOR$)/.test(name);
const usersEnv = {
  ...Object.fromEntries(Object.entries(process.env).filter(isInherited)),
  // What the tests compile is thrown away, and this is quicker.
  CXXFLAGS: '-O0',
};

/** Resolves with `{ stdout, stderr }`, and rejects with both in the message if the program fails. */
export async function runIn(cwd, program, args, env = {}) {
  try {
    return await promisify(execFile)(program, args, { cwd, env: { ...usersEnv, ...env }, timeout: 280_000 });
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`, { cause: error });
  }
}

export function createProject(t) {
  const folder = temporaryFolder(t);
  const run = (program, args, env) => runIn(folder, program, args, env);
  const project = {
    folder,
    installed: join(folder, 'node_modules/sockwright'),
    write: (name, text) => writeFileSync(join(folder, name), text),
    run,
    node: (script, env) => run(process.execPath, [script], env),
    npm: (args, env) => run('npm', ['--no-audit', '--no-fund', '--prefer-offline', ...args], env),
  };
  project.write('package.json', '{ "private": true }');
  project.write('example.mjs', example);
  return project;
}

/** With install scripts off. */
export async function installTarball(t, ...otherPackages) {
  const project = createProject(t);
  await project.npm(['install', '--ignore-scripts', tarball, ...otherPackages]);
  return project;
}

export async function listTarball(path) {
  const { stdout } = await runIn(root, 'tar', ['-tzf', path]);
  return stdout.match(/(?<=^package\/).+/gm).sort();
}
