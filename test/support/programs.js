// Runs a function in another process or thread. Only its source travels, so it can use nothing around it:
// it is called with the exports of both entry points, and with one argument that JSON can carry.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { temporaryFolder } from './folder.js';
import { withDescriptorLimit } from './platform.js';

function writeProgram(t, program, argument) {
  const path = join(temporaryFolder(t), 'program.mjs');
  const source = [
    `import * as sockets from ${JSON.stringify(import.meta.resolve('sockwright'))};`,
    `import * as adapters from ${JSON.stringify(import.meta.resolve('sockwright/adapters'))};`,
    `await (${program})({ ...sockets, ...adapters }, ${JSON.stringify(argument)});`,
  ];
  writeFileSync(path, source.join('\n'));
  return path;
}

/** Resolves when the process has exited, with its exit code (or signal) and all that it printed. */
export async function runProcess(t, program, { argument, flags = [], descriptorLimit, env } = {}) {
  const path = writeProgram(t, program, argument);
  const node = [process.execPath, ...flags, path];
  const [command, ...args] = descriptorLimit ? withDescriptorLimit(descriptorLimit, node) : node;
  // Under Wine, Node cannot write to a pipe that it has inherited.
  const output = openSync(`${path}.out`, 'w');
  const child = spawn(command, args, {
    env: { ...process.env, ...env },
    stdio: ['ignore', output, output],
    timeout: 180_000,
  });
  closeSync(output);
  const exited = once(child, 'exit');
  t.teardown(() => (child.kill(), exited));
  const [code, signal] = await exited;
  return { code: code ?? signal, output: readFileSync(`${path}.out`, 'utf8').trim() };
}

export function startWorker(t, program, argument) {
  const worker = new Worker(writeProgram(t, program, argument), { execArgv: [] });
  t.teardown(() => worker.terminate());
  return worker;
}
