// Version 1 of the TOML format.
import { readAddress, readTargets } from './addresses.js';
import { type Given, type Table, tableOf, wrongValue } from './given.js';
import { GLOBAL_SETTINGS, readGlobalSettings } from './global-settings.js';
import { mistake, quote } from './mistake.js';
import { type Config, NO_SETTINGS, type RuleConfig, type Settings } from './model.js';
import { RULE_SETTINGS } from './rule-settings.js';
import { overlay, readLayer } from './rule.js';
import { type Occasion, Sources } from './sources.js';
import { checkKeys } from './suggestion.js';
import { parseToml } from './toml-syntax.js';

const VERSION = 1;

const SHARED_KEYS = RULE_SETTINGS.map(({ key }) => key);
const RULE_KEYS = ['name', 'listen', 'target', ...SHARED_KEYS];
const TOP_KEYS = ['version', ...GLOBAL_SETTINGS.map(({ key }) => key), 'defaults', 'rule'];

export function configFromToml(text: string, file: string, when: Occasion): Config {
  const root = parseToml(text, file);
  checkVersion(root, file);
  checkKeys(root, TOP_KEYS, whereItBelongs);
  const settings = readGlobalSettings(root);
  const sources = new Sources(when);
  const defaults = readDefaults(root.get('defaults'), sources);
  const names = new Map<string, Given>();
  const rules = ruleTables(root.get('rule')).map((given) => readRule(given, defaults, names, sources));
  return { format: 'toml', file, settings, rules, sources: sources.paths, warnings: [] };
}

/** It comes first, since what else is wrong with a newer file is beside the point. */
function checkVersion(root: Table, file: string): void {
  const given = root.get('version');
  if (given === undefined)
    throw mistake({ file, line: 1 }, `expected version = ${VERSION} at the top of the file`);
  const { value } = given;
  if (value === VERSION) return;
  if (typeof value !== 'number' || !Number.isInteger(value) || value < VERSION)
    throw wrongValue('version', `the number ${VERSION}`, given);
  throw mistake(
    given,
    `this file has format version ${value}, and this release reads version ${VERSION}. Upgrade sockwright`,
  );
}

function whereItBelongs(key: string): string | undefined {
  if (SHARED_KEYS.includes(key)) return `${key} belongs under [[rule]] or [defaults]`;
  if (RULE_KEYS.includes(key)) return `${key} belongs under [[rule]]`;
  if (TOP_KEYS.includes(key)) return `${key} belongs at the top of the file, above the first table`;
  return undefined;
}

function readDefaults(given: Given | undefined, sources: Sources): Settings {
  if (given === undefined) return NO_SETTINGS;
  const table = tableOf('[defaults]', given);
  checkKeys(table, SHARED_KEYS, whereItBelongs);
  return overlay(NO_SETTINGS, readLayer(table, sources));
}

function ruleTables(given: Given | undefined): Given[] {
  if (given === undefined) return [];
  if (Array.isArray(given.value)) return given.value;
  throw mistake(given, 'each rule starts with [[rule]], in double brackets');
}

function readRule(given: Given, defaults: Settings, names: Map<string, Given>, sources: Sources): RuleConfig {
  const table = tableOf('a rule', given);
  checkKeys(table, RULE_KEYS, whereItBelongs);
  const [listen, target, name] = ['listen', 'target', 'name'].map((key) => table.get(key));
  if (listen === undefined) throw mistake(given, 'this rule needs listen, as in listen = "127.0.0.1:8080"');
  if (target === undefined) throw mistake(given, 'this rule needs target, as in target = "10.0.0.5:80"');
  const address = readAddress(listen, 'listen');
  const rule: RuleConfig = {
    ...defaults,
    name: name === undefined ? address : readName(name, names),
    isNamed: name !== undefined,
    listen: address,
    targets: readTargets(target, 'target'),
    file: given.file,
    lines: { ...defaults.lines, listen: listen.line, target: target.line },
  };
  return overlay(rule, readLayer(table, sources));
}

function readName(given: Given, names: Map<string, Given>): string {
  const { value } = given;
  if (typeof value !== 'string' || !/^\P{Cc}{1,100}$/u.test(value))
    throw wrongValue('name', 'text of 1 to 100 printable characters', given);
  const earlier = names.get(value);
  if (earlier !== undefined)
    throw mistake(given, `line ${earlier.line ?? 1} has the name ${quote(value)} already`);
  names.set(value, given);
  return value;
}
