import { configFromArguments } from './config/addresses.js';
import { checkRule } from './config/check-rule.js';
import type { Config } from './config/model.js';
import type { Request } from './request.js';

/**
 * Reads the rules and their certificates afresh, and makes every check that needs no socket. Only before anything
 * is forwarded may it wait for a file that is a pipe.
 */
export async function readConfig(
  { source, flags, defaults }: Request,
  when: 'start' | 'reload',
): Promise<Config> {
  let config =
    'file' in source
      ? await (await import('./config/load.js')).loadConfig(source.file, when)
      : configFromArguments(source.listen, source.targets);
  if (Object.keys(flags).length > 0)
    config = (await import('./config/flags.js')).withFlags(config, flags, when);
  for (const rule of config.rules) await checkRule(rule);
  return { ...config, settings: { ...defaults, ...config.settings } };
}

export function countRules({ rules }: Config): string {
  return rules.length === 1 ? '1 rule' : `${rules.length} rules`;
}
