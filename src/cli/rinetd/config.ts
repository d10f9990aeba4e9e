// A rinetd.conf, as Debian's rinetd 0.73 reads it. docs/rinetd.md lists the differences.
import { resolve } from 'node:path';
import { nearest } from '../../../adapters/advice/spelling.js';
import { checkReadable } from '../config/files.js';
import { located, mistake, type Place, quote } from '../config/mistake.js';
import type { Config, RuleConfig } from '../config/model.js';
import { readRuleLine } from './rule-line.js';
import { Services } from './services.js';

const DIRECTIVES = ['allow', 'deny', 'logfile', 'logcommon', 'pidlogfile', 'pidfile'];

export function configFromRinetd(text: string, file: string): Config {
  const reader = new Reader();
  for (const [index, line] of text.split('\n').entries()) reader.read(line.trim(), { file, line: index + 1 });
  return reader.finish(file);
}

class Reader {
  private readonly services = new Services();
  private readonly rules: RuleConfig[] = [];
  private readonly warnings: string[] = [];
  private readonly everyRule = { allow: [] as string[], deny: [] as string[] };
  /** Where the next allow or deny goes: to the latest rule, once there is one. */
  private scope = this.everyRule;
  private readonly files: { logFile?: string; pidFile?: string } = {};
  private isCommon = false;

  read(line: string, place: Place): void {
    const text = line.split('#', 1)[0].trim();
    if (text === '') return;
    const [word, ...rest] = text.split(/\s+/);
    if (word === 'allow' || word === 'deny') this.scope[word].push(this.readPattern(word, rest, place));
    else if (word === 'logfile') this.files.logFile = readPath(word, line, place);
    else if (word === 'pidlogfile' || word === 'pidfile') this.files.pidFile = readPath(word, line, place);
    else if (word === 'logcommon') {
      if (rest.length > 0) throw mistake(place, `expected nothing after logcommon, not ${quote(rest[0])}`);
      this.isCommon = true;
    } else {
      const meant = rest.length < 3 ? nearest(word, DIRECTIVES) : undefined;
      if (meant !== undefined)
        throw mistake(place, `there is no directive ${quote(word)}. Did you mean ${meant}?`);
      this.scope = { allow: [], deny: [] };
      this.rules.push(readRuleLine(text, place, [this.everyRule, this.scope], this.services));
    }
  }

  finish(file: string): Config {
    const { files, rules, warnings } = this;
    warnings.push(...rules.flatMap(idleDenials));
    const logFormat = this.isCommon ? 'common' : 'rinetd';
    const settings = { ...files, logFormat: files.logFile === undefined ? 'none' : logFormat } as const;
    return { format: 'rinetd', file, settings, rules, warnings };
  }

  private readPattern(directive: string, words: readonly string[], place: Place): string {
    const pattern = words.join(' ');
    if (!/^[\da-f.:*?]+$/i.test(pattern)) {
      const found = pattern === '' ? '' : `, not ${quote(pattern)}`;
      throw mistake(place, `expected one IP address after ${directive}, with * and ? as wildcards${found}`);
    }
    if (/[A-F]/.test(pattern))
      this.warnings.push(located(place, `${quote(pattern)} matches nobody, as addresses are in lower case.`));
    return pattern;
  }
}

/** On `::`, rinetd lets in the very clients that such a pattern names. So does this, but not in silence. */
function idleDenials({ rinetd, file, lines }: RuleConfig): string[] {
  if (rinetd === undefined || !/^[0:]*:[0:]*$/.test(rinetd.listenHost)) return [];
  const denied = rinetd.scopes.flatMap(({ deny }) => deny);
  const patterns = denied.filter(
    (pattern) => /^\d+\./.test(pattern) && !denied.includes(`::ffff:${pattern}`),
  );
  return patterns.map((pattern) =>
    located(
      { file, line: lines.listen },
      `deny ${pattern} refuses nobody here, as a rule on :: sees IPv4 clients as ::ffff:a.b.c.d. Add: deny ::ffff:${pattern}`,
    ),
  );
}

/** As in rinetd, a path may have a # in it, and starts from the working folder. Quotes allow spaces. */
function readPath(directive: string, line: string, place: Place): string {
  const match = /^\s+(?:"([^"]+)"\s*(?:#|$)|([^\s"#]\S*)(?:\s+#|$))/.exec(line.slice(directive.length));
  const path = match?.at(1) ?? match?.at(2);
  if (path === undefined || /\p{Cc}/u.test(path))
    throw mistake(place, `expected one path after ${directive}, in double quotes if it has spaces`);
  checkReadable(path, place);
  return resolve(path);
}
