// The rules for the options that even a link with no handlers takes. A page that only calls fetches no others.
import {
  aBoolean,
  aDelay,
  aFunction,
  anInteger,
  aSignal,
  type Rule,
  type Rules,
} from '../../../adapters/options.js';
import { aTimeout, type CallOptions } from '../contract/method.js';
import { isRecord } from '../contract/schema.js';
import { MAX_WINDOW_ITEMS } from '../streams/window.js';
import type { LinkCloseOptions } from '../types.js';

export const aCount = anInteger(1, 2 ** 31 - 1);
export const anObject: Rule = { expected: 'an object', accepts: isRecord };

export const callingRules = {
  onError: aFunction,
  plain: aBoolean,
  timeout: aTimeout,
  streamWindow: { ...anObject, fields: { items: anInteger(1, MAX_WINDOW_ITEMS), bytes: aCount } },
};

export const notifyRules = { meta: anObject };
export const callRules: Rules<CallOptions> = { signal: aSignal, timeout: aTimeout, ...notifyRules };
export const linkCloseRules: Rules<LinkCloseOptions> = { grace: aDelay, timeout: aDelay };
