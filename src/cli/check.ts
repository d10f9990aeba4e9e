import { printable } from './output/escape.js';
import type { Output } from './output/output.js';
import { countRules, readConfig } from './read-config.js';
import { Exit, type Request } from './request.js';

/** It binds and writes nothing, so it can run beside the process that has the ports. */
export async function check(request: Request, output: Output): Promise<Exit> {
  const config = await readConfig(request, 'start');
  for (const warning of config.warnings) output.notice(`warning: ${warning}`);
  output.stdout.write(`${printable(config.file ?? 'arguments')}: OK, ${countRules(config)}\n`);
  return Exit.Success;
}
