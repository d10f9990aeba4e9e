import { show } from '../../../adapters/errors.js';
import {
  aFunction,
  aString,
  checkOptions,
  checkValue,
  invalidOption,
  type Rule,
  type Rules,
} from '../../../adapters/options.js';
import { isRecord, isThenable } from '../contract/schema.js';
import { anObject } from '../endpoint/rules.js';
import type { PluginHooks } from './plugin.js';

export const anAccess: Rule = {
  expected: "'public' or an array of roles",
  accepts: (value) => value === 'public' || Array.isArray(value),
  each: aString,
};

const hookRules: Rules<PluginHooks> = {
  methods: anObject,
  controls: anObject,
  middleware: { ...anObject, fields: { incoming: aFunction, outgoing: aFunction } },
  authorize: aFunction,
  onCall: aFunction,
  onCallEnd: aFunction,
  onOpen: aFunction,
  onReady: aFunction,
  onSession: aFunction,
  onClosing: aFunction,
  onClose: aFunction,
};

/** Checks what `setup` returned. A guard that went unnoticed would leave everything open. */
export function checkHooks(caller: string, given: unknown): PluginHooks {
  if (!isRecord(given))
    throw invalidOption(caller, `a plugin's setup must return an object, not ${show(given)}`);
  if (isThenable(given)) throw invalidOption(caller, "a plugin's setup cannot be async");
  const hooks: PluginHooks = given;
  const plugin = `${caller}: a plugin`;
  // An instance of a class may have fields that are not hooks.
  const names = Object.keys(Object.getPrototypeOf(hooks) === Object.prototype ? hooks : hookRules);
  checkOptions(plugin, Object.fromEntries(names.map((name) => [name, Reflect.get(hooks, name)])), hookRules);
  for (const [name, control] of Object.entries(hooks.controls ?? {}))
    checkValue(plugin, name, control, aFunction);
  for (const [name, method] of Object.entries(hooks.methods ?? {})) {
    checkValue(plugin, name, method, { ...anObject, fields: { access: anAccess, handler: aFunction } });
    checkValue(plugin, `${name}.handler`, Reflect.get(method, 'handler'), aFunction);
  }
  return hooks;
}
