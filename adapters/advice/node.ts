// What to tell a program that has got its options wrong. A browser gets browser.ts in its place.
import { show } from '../errors.js';
import { endingIn, nearest } from './spelling.js';

/** Names that other libraries have taught people, each with advice for a function that has `option`. */
const HABITS = [
  { names: ['onData', 'onLine', 'onFrame'], option: 'onMessage', advice: 'Use onMessage' },
  { names: ['onConnect', 'onConnection'], option: 'onOpen', advice: 'Use onOpen' },
  { names: ['plugins'], option: 'use', advice: 'Plugins go in use' },
  { names: ['key', 'cert', 'ca', 'pfx', 'rejectUnauthorized'], option: 'tls', advice: 'It goes inside tls' },
  {
    names: ['host', 'port'],
    option: 'sendBufferSize',
    advice: "It is part of the address, as in 'localhost:7000'",
  },
  { names: ['maxFrameSize'], option: 'adapter', advice: 'Give it to the function that makes the adapter' },
  {
    names: ['framing', 'delimiter', 'encoding'],
    option: 'adapter',
    advice: "Use adapter, as in text(terminator('\\n'))",
  },
];

export function adviceOnName(name: string, known: readonly string[]): string {
  const habit = HABITS.find(({ names, option }) => names.includes(name) && known.includes(option));
  if (habit) return habit.advice;
  const meant = nearest(name, known) ?? endingIn(name, known).join(' or ');
  return meant === '' ? `The options are ${known.join(', ')}` : `Perhaps you meant ${meant}`;
}

/** For a value that stands where an object of options should. */
export function describeNonOptions(value: unknown): string {
  // A proxy's URL in the wrong place would show its password.
  if (typeof value === 'string') return 'a string';
  if (Array.isArray(value)) return 'an array';
  if (value instanceof Promise) return 'a promise. Await it first';
  if (value instanceof AbortSignal) return 'an AbortSignal. Write { signal }';
  return show(value);
}
