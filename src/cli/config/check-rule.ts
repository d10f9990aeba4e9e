import { checkRule as checkArguments } from '../../forward/rule.js';
import { forwardArguments } from './forward-arguments.js';
import type { RuleConfig } from './model.js';

/** Makes every check that needs no socket. It rejects with `ERR_INVALID_CONFIG`, and the library's error as its cause. */
export async function checkRule(rule: RuleConfig): Promise<void> {
  const cause = await objectionTo(rule);
  if (cause !== undefined) throw await (await import('./blame.js')).blame(rule, cause, objectionTo);
}

async function objectionTo(rule: RuleConfig): Promise<Error | undefined> {
  const { listen, target, options } = forwardArguments(rule);
  try {
    await checkArguments(listen, target, options);
    return undefined;
  } catch (error) {
    return error as Error;
  }
}
