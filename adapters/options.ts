import { adviceOnName, describeNonOptions } from '#option-advice';
import type { Adapter } from './adapter.js';
import { type CodedError, show, usageError } from './errors.js';

/** What one option or argument accepts. */
export interface Rule {
  /** Completes "must be ...". */
  readonly expected: string;
  accepts(value: unknown): boolean;
  /** If the value is an array, the rule for each item. */
  readonly each?: Rule;
  /** If it is another object, the options that it may have. */
  readonly fields?: Readonly<Record<string, Rule>>;
}

export type Rules<Options> = { readonly [Name in keyof Options]-?: Rule };

export const aBoolean: Rule = { expected: 'true or false', accepts: (value) => typeof value === 'boolean' };

export const anything: Rule = { expected: 'anything', accepts: () => true };

export const aString: Rule = { expected: 'a string', accepts: (value) => typeof value === 'string' };

export const aFunction: Rule = { expected: 'a function', accepts: (value) => typeof value === 'function' };

export const anAdapter: Rule = {
  expected: "an adapter, such as terminator('\\n')",
  accepts(value) {
    const adapter = value as Partial<Adapter<unknown>> | null | undefined;
    return typeof adapter?.createDecoder === 'function' && typeof adapter.encode === 'function';
  },
};

export const aSignal: Rule = { expected: 'an AbortSignal', accepts: (value) => value instanceof AbortSignal };

export function anInteger(min: number, max: number): Rule {
  return {
    expected: `an integer from ${min} to ${max}`,
    accepts: (value) => typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max,
  };
}

/** The most milliseconds that a timer can wait, which is a little over 24 days. */
export const LONGEST_DELAY = 2 ** 31 - 1;

export const aDelay = anInteger(0, LONGEST_DELAY);

export function oneOf(choices: readonly string[]): Rule {
  return {
    expected: `one of ${choices.map(show).join(', ')}`,
    accepts: (value) => choices.some((choice) => choice === value),
  };
}

export function invalidOption(caller: string, problem: string): CodedError {
  return usageError('ERR_INVALID_OPTION', `${caller}: ${problem}.`);
}

export function checkValue(caller: string, name: string, value: unknown, rule: Rule): void {
  const { each, fields } = rule;
  if (fields && typeof value === 'object' && value !== null)
    checkOptions(`${caller}: ${name}`, value, fields);
  if (!rule.accepts(value))
    throw invalidOption(caller, `${name} must be ${rule.expected}, not ${show(value)}`);
  if (each && Array.isArray(value)) {
    for (const [index, item] of value.entries()) checkValue(caller, `${name}[${index}]`, item, each);
  }
}

/** Throws on an option that is unknown or breaks its rule. `undefined` stands for one that was left out. */
export function checkOptions(caller: string, options: unknown, rules: Readonly<Record<string, Rule>>): void {
  if (!isOptions(options))
    throw invalidOption(caller, `the options must be an object, not ${describeNonOptions(options)}`);
  for (const name of Object.keys(options)) {
    if (Object.hasOwn(rules, name)) continue;
    throw invalidOption(
      caller,
      `there is no option ${show(name)}. ${adviceOnName(name, Object.keys(rules))}`,
    );
  }
  for (const [name, rule] of Object.entries(rules)) {
    const value: unknown = Reflect.get(options, name);
    if (value !== undefined) checkValue(caller, name, value, rule);
  }
}

/** A promise and a signal have no keys, so they would pass for an object that sets nothing. */
function isOptions(value: unknown): value is object {
  if (typeof value !== 'object' || value === null) return false;
  return !(Array.isArray(value) || value instanceof Promise || value instanceof AbortSignal);
}
