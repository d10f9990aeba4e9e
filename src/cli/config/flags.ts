import type { Given, Table } from './given.js';
import { readGlobalSettings } from './global-settings.js';
import type { Config } from './model.js';
import { overlay, readLayer } from './rule.js';
import { type Occasion, Sources } from './sources.js';

/** By the keys of the settings. Other names are passed over. */
export type Flags = Readonly<Record<string, string | readonly string[] | boolean | undefined>>;

/** Flags have the last word, on the process and on every rule. */
export function withFlags(config: Config, flags: Flags, when: Occasion = 'reload'): Config {
  const table = toTable(flags);
  const sources = new Sources(when);
  const layer = readLayer(table, sources);
  return {
    ...config,
    settings: { ...config.settings, ...readGlobalSettings(table) },
    rules: config.rules.map((rule) => overlay(rule, layer)),
    sources: [...new Set([...(config.sources ?? []), ...sources.paths])],
  };
}

function toTable(flags: Flags): Table {
  const table = new Map<string, Given>();
  for (const [key, value] of Object.entries(flags)) {
    if (typeof value !== 'object') {
      if (value !== undefined) table.set(key, { value });
    } else if (value.length > 0) table.set(key, { value: value.map((item) => ({ value: item })) });
  }
  return table;
}
