// The rules for times and counts. RPC in a browser uses them too, so they import nothing of Node's.
import { anInteger, LONGEST_DELAY, type Rule } from '../../../adapters/options.js';

const inMilliseconds = (rule: Rule): Rule => ({ ...rule, expected: `${rule.expected}, in milliseconds` });

export const aDuration = inMilliseconds(anInteger(1, LONGEST_DELAY));

export const aLimit: Rule = {
  expected: 'an integer from 1 up, or Infinity',
  accepts: (value) => value === Infinity || (Number.isSafeInteger(value) && (value as number) >= 1),
};

export const aTimeLimit = inMilliseconds(aLimit);
