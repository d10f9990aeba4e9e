import { decodeText, readBytes } from './files.js';
import { located, mistake } from './mistake.js';
import type { Config, RuleConfig } from './model.js';
import { withUniqueNames } from './rule.js';
import type { Occasion } from './sources.js';

/** A line of rinetd's starts with neither a table's header nor `key =`. */
const TOML_LINE = /^(?:\[\[|\[[^:]*$|["']?[\w.-]+["']?\s*=)/;

/**
 * Reads a TOML file or a rinetd.conf, and the certificates that it names. It rejects with `ERR_INVALID_CONFIG`.
 * What only the library can judge is left to `checkRule`.
 */
export async function loadConfig(file: string, when: Occasion = 'reload'): Promise<Config> {
  const config = await parseConfig(readBytes(file, { file }, 'the file', when === 'start'), file, when);
  if (config.format !== 'rinetd') return config;
  const { withSourcesResolved } = await import('../rinetd/source-names.js');
  return { ...config, rules: await Promise.all(config.rules.map(withSourcesResolved)) };
}

/** All of loading that needs no name server. */
export async function parseConfig(bytes: Buffer, file: string, when: Occasion = 'reload'): Promise<Config> {
  const text = decodeText(bytes);
  checkIsText(text, file);
  const config = isToml(text, file)
    ? (await import('./toml.js')).configFromToml(text, file, when)
    : (await import('../rinetd/config.js')).configFromRinetd(text, file);
  checkListenersDiffer(config.rules);
  const idle =
    config.rules.length === 0 ? [located({ file }, 'there are no rules, so nothing is forwarded.')] : [];
  return { ...config, rules: withUniqueNames(config.rules), warnings: [...config.warnings, ...idle] };
}

function checkIsText(text: string, file: string): void {
  // An editor empties a file before it writes it, and a reload at that moment must not close every port.
  if (text.trim() === '')
    throw mistake({ file, line: 1 }, 'the file is empty. Expected TOML, or the rules of rinetd');
  const zero = text.indexOf('\0');
  if (zero < 0) return;
  const line = text.slice(0, zero).split('\n').length;
  throw mistake({ file, line }, 'this line has a zero byte. Expected text, all in UTF-8 or all in UTF-16');
}

function isToml(text: string, file: string): boolean {
  if (/\.toml$/i.test(file)) return true;
  const lines = text.split('\n').map((line) => line.split('#', 1)[0].trim());
  return TOML_LINE.test(lines.find((line) => line !== '') ?? '');
}

/** The system would say so too, but not to `--check`, and without the other line. */
function checkListenersDiffer(rules: readonly RuleConfig[]): void {
  const seen = new Map<string, number | undefined>();
  for (const { listen, settings, file, lines } of rules) {
    if (settings['reuse-port'] === true || /(?:^|:)0$/.test(listen)) continue;
    const address = listen.replace(/^(?:tcp|tls):\/\//i, '').replace(/^(?=\d+$)/, '127.0.0.1:');
    const earlier = seen.get(address);
    if (earlier !== undefined)
      throw mistake({ file, line: lines.listen }, `line ${earlier} listens on this address already`);
    seen.set(address, lines.listen);
  }
}
