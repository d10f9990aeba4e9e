// Puts a rule together, whichever format it came from.
import type { Table } from './given.js';
import { aSwitch } from './kinds.js';
import type { RuleConfig, Settings, Value } from './model.js';
import { RULE_SETTINGS } from './rule-settings.js';
import { nameAt, settingsIn } from './setting.js';
import type { Sources } from './sources.js';

interface Tree {
  [name: string]: Tree | Value | undefined;
}

/** What one table or the command line says. An undefined value takes back what was inherited. */
export type Layer = ReadonlyMap<string, { readonly value: Value | undefined; readonly line?: number }>;

export function readLayer(table: Table, sources: Sources): Layer {
  return new Map(
    Array.from(settingsIn(table, RULE_SETTINGS), ([{ key, kind }, given]) => {
      const isUnset = given.value === false && kind !== aSwitch;
      return [
        key,
        { value: isUnset ? undefined : kind.read(given, nameAt(given, key), sources), line: given.line },
      ];
    }),
  );
}

/** A later layer replaces a value, except that it adds to `deny`: one more refusal must not lift the others. */
export function overlay<Base extends Settings>(base: Base, layer: Layer): Base {
  const settings = new Map(Object.entries(base.settings));
  const lines = { ...base.lines };
  for (const [key, { value, line }] of layer) {
    if (value === undefined) settings.delete(key);
    else settings.set(key, key === 'deny' ? [settings.get(key) ?? [], value].flat() : value);
    lines[key] = line;
  }
  return { ...base, ...settled(Object.fromEntries(settings)), lines };
}

/** Settings, and the options that they come to. */
export function settled(settings: Settings['settings']): Omit<Settings, 'lines'> {
  const tree: Tree = {};
  for (const { key, option } of RULE_SETTINGS) {
    if (Object.hasOwn(settings, key)) plant(tree, option.split('.'), settings[key]);
  }
  // The library has no `false` for this one.
  if (settings['outgoing-tls'] === false) (tree.outgoing as Tree).tls = undefined;
  return { settings, options: tree };
}

/** A switch comes before its details in the table. They imply that it is on, and count for nothing if it is off. */
function plant(tree: Tree, [name, ...rest]: readonly string[], value: Value): void {
  if (rest.length === 0) {
    tree[name] = value;
  } else if (tree[name] !== false) {
    if (typeof tree[name] !== 'object') tree[name] = {};
    plant(tree[name] as Tree, rest, value);
  }
}

/** Numbers the rules that would otherwise share a name, as those on port 0 do. */
export function withUniqueNames(rules: readonly RuleConfig[]): RuleConfig[] {
  const taken = new Set(rules.map(({ name }) => name));
  const counts = new Map<string, number>();
  return rules.map((rule) => {
    let count = (counts.get(rule.name) ?? 0) + 1;
    while (count > 1 && taken.has(`${rule.name} (${count})`)) count++;
    counts.set(rule.name, count);
    return count === 1 ? rule : { ...rule, name: `${rule.name} (${count})` };
  });
}
