// The kinds of value that settings have, and how each is read from TOML or from a flag.
import { LONGEST_DELAY, type Rule } from '../../../adapters/options.js';
import { aProxy } from '../../socket/proxy/tunnel/url.js';
import { type Given, itemsOf, wrongValue } from './given.js';
import { either, mistake } from './mistake.js';
import type { Value } from './model.js';
import { parseDuration, parseRate, parseSize } from './quantities.js';
import type { Sources } from './sources.js';

export interface Kind {
  /** What stands for the value in `--help`. A switch has none. */
  readonly placeholder?: string;
  /** Its flag may be repeated. */
  readonly isList?: boolean;
  /** It has no flag. */
  readonly isFileOnly?: boolean;
  /** Throws a mistake that calls the setting `name`. It reads files through `sources`. */
  read(given: Given, name: string, sources?: Sources): Value;
}

/** A kind whose values can all be written as text, since a flag has no other way. `parse` gives undefined to refuse. */
export function scalar(
  placeholder: string,
  expected: string,
  parse: (text: string, given: Given) => Value | undefined,
): Kind {
  return {
    placeholder,
    read(given, name) {
      const { value } = given;
      const isText = typeof value === 'string' || typeof value === 'number';
      const parsed = isText ? parse(String(value), given) : undefined;
      if (parsed === undefined) throw wrongValue(name, expected, given);
      return parsed;
    },
  };
}

function inRange(amount: number | undefined, min: number, max = Number.MAX_SAFE_INTEGER): number | undefined {
  return amount !== undefined && amount >= min && amount <= max ? amount : undefined;
}

function parseInteger(text: string): number | undefined {
  return /^\d+$/.test(text) ? Number(text) : undefined;
}

function limit(placeholder: string, expected: string, parse: (text: string) => number | undefined): Kind {
  return scalar(placeholder, `${expected}, or "none"`, (text) =>
    text === 'none' ? Infinity : inRange(parse(text), 1),
  );
}

export const aSwitch: Kind = {
  read(given, name) {
    if (typeof given.value === 'boolean') return given.value;
    throw wrongValue(name, 'true or false, without quotes', given);
  },
};

export function aText(placeholder: string): Kind {
  return scalar(placeholder, 'text', (text) => (text === '' ? undefined : text));
}

/** Text that one of the library's own rules accepts. */
export function aTextFor(placeholder: string, rule: Rule): Kind {
  return scalar(placeholder, rule.expected, (text) => (rule.accepts(text) ? text : undefined));
}

export function aChoice(placeholder: string, choices: readonly (string | number)[]): Kind {
  const expected = either(choices.map((choice) => JSON.stringify(choice)));
  return scalar(placeholder, expected, (text) => choices.find((choice) => String(choice) === text));
}

export function aCount(min: number, max: number): Kind {
  return scalar('n', `a whole number from ${min} to ${max}`, (text) => inRange(parseInteger(text), min, max));
}

export function aTimeFrom(shortest: number): Kind {
  return scalar('time', `a time with its unit, from ${shortest}ms to 24d, such as "30s"`, (text) =>
    inRange(parseDuration(text), shortest, LONGEST_DELAY),
  );
}

export const aTime = aTimeFrom(1);
export const aTimeLimit = limit(
  'time',
  'a time with its unit, such as "500ms", "30s" or "1h"',
  parseDuration,
);
export const aTimeInSeconds: Kind = {
  placeholder: 'time',
  read: (given, name) => Math.ceil((aTime.read(given, name) as number) / 1000),
};
export const aCountLimit = limit('n', 'a whole number from 1 up', parseInteger);
export const aRateLimit = limit('rate', 'a rate, such as "500KiB/s", "10MB/s" or "100Mbit/s"', parseRate);
export const aSize = scalar('size', 'a size up to 1GiB, such as 65536 or "64KiB"', (text) =>
  inRange(parseSize(text), 1, 2 ** 30),
);

/** Only text will do: TOML's 660 and 0o660 could not be told from 0o1224 and 432. */
export const aMode = scalar('mode', 'three octal digits in quotes, such as "660"', (text, { value }) =>
  typeof value === 'string' && /^(?:0o?)?[0-7]{3}$/.test(text) ? parseInt(text.slice(-3), 8) : undefined,
);

/** No mistake shows any of it, since in a malformed URL any part could be the password. */
export const aProxyUrl: Kind = {
  placeholder: 'url',
  read(given, name) {
    if (typeof given.value !== 'string') throw mistake(given, `${name} must be ${aProxy.expected}`);
    try {
      aProxy.accepts(given.value);
    } catch (error) {
      throw mistake(given, (error as Error).message.replace(/^proxy/, name));
    }
    return given.value;
  },
};

/** One value or a list of them. With `separator`, a flag can give several at once. */
export function aListOf(kind: Kind, separator?: string): Kind {
  const split = (item: Given): Given[] =>
    separator !== undefined && typeof item.value === 'string'
      ? item.value.split(separator).map((part) => ({ ...item, value: part.trim() }))
      : [item];
  return {
    placeholder: kind.placeholder,
    isList: true,
    read: (given, name, sources) =>
      itemsOf(given)
        .flatMap(split)
        .map((item) => kind.read(item, name, sources)),
  };
}
