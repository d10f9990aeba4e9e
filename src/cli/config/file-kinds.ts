// The kinds of value that name a file. A relative path starts from the folder of the config file.
import { decodeText } from './files.js';
import { type Given, resolveFrom, tableOf } from './given.js';
import { type Kind, scalar } from './kinds.js';
import { mistake, quote } from './mistake.js';
import type { Value } from './model.js';
import { Sources } from './sources.js';
import { checkKeys } from './suggestion.js';

// In TOML's double quotes, C:\new\tls.pem has a line feed and a tab in it.
export const aPath = scalar('file', 'a path (in single quotes, if it has backslashes)', (text, given) =>
  /^\P{Cc}+$/u.test(text) ? resolveFrom(given, text) : undefined,
);

function contents(convert: (bytes: Buffer, refuse: (problem: string) => Error) => Value): Kind {
  return {
    placeholder: 'file',
    read(given, name, sources = new Sources('reload')) {
      if (typeof given.value === 'string' && given.value.includes('-----BEGIN'))
        throw mistake(given, `${name} must be the path of a file, not its contents`);
      const path = aPath.read(given, name) as string;
      const what = `${name} ${quote(typeof given.value === 'string' ? given.value : path)}`;
      const bytes = sources.read(path, given, what);
      if (bytes === undefined) return '';
      return convert(bytes, (problem) => mistake(given, `${what} ${problem}`));
    },
  };
}

export const aBinaryFile = contents((bytes) => bytes);

export const aPemFile = contents((bytes, refuse) => {
  const text = decodeText(bytes);
  if (text.includes('-----BEGIN ')) return text;
  throw refuse('must be in PEM format, with a line that starts with -----BEGIN');
});

/** Its first line. A passphrase itself would show in the list of processes, or in a file that all may read. */
export const aPassphraseFile = contents((bytes) => decodeText(bytes).split('\n', 1)[0]);

const IDENTITY = new Map([
  ['cert', { option: 'cert', kind: aPemFile }],
  ['key', { option: 'key', kind: aPemFile }],
  ['pfx', { option: 'pfx', kind: aBinaryFile }],
  ['passphrase-file', { option: 'passphrase', kind: aPassphraseFile }],
]);

function readIdentity(given: Given, name: string, sources?: Sources): Value {
  const table = tableOf(name, given);
  checkKeys(table, [...IDENTITY.keys()], (key) =>
    table.get(key)?.value instanceof Map ? 'a host name needs quotes, as in "example.com"' : undefined,
  );
  const identity: Record<string, Value> = {};
  for (const [key, { option, kind }] of IDENTITY) {
    const part = table.get(key);
    if (part !== undefined) identity[option] = kind.read(part, key, sources);
  }
  return identity;
}

export const certificatesByName: Kind = {
  placeholder: 'table',
  isFileOnly: true,
  read: (given, name, sources) =>
    Object.fromEntries(
      Array.from(tableOf(name, given), ([host, identity]) => [
        host,
        readIdentity(identity, quote(host), sources),
      ]),
    ),
};
