import {
  aFunction,
  checkOptions,
  checkValue,
  oneOf,
  type Rule,
  type Rules,
} from '../../../adapters/options.js';
import { asError, INTERNAL_ERROR } from '../errors.js';
import type { EndedCall, Plugin, PluginHost, PluginLink } from '../plugins/plugin.js';

const LEVELS = ['debug', 'info', 'warn', 'error'] as const;
type Level = (typeof LEVELS)[number];

/** Pino and `console` are both this. The message is always one of a few fixed phrases. */
export type Logger = Record<Level, (fields: object, message: string) => unknown>;

/** The options of `logging`. */
export interface LoggingOptions {
  /** The lowest level that is given to the logger: `'debug'`, `'info'`, `'warn'` or `'error'`. Default: `'debug'`. */
  level?: Level;
  /** Gives more fields for a call's line, which are logged as they are. Default: none. */
  fields?: (ended: EndedCall) => object | undefined;
}

const aLogger: Rule = {
  expected: `an object with the functions ${LEVELS.join(', ')}`,
  accepts: (value) => LEVELS.every((level) => aFunction.accepts((value as Partial<Logger> | null)?.[level])),
};
const loggingRules: Rules<LoggingOptions> = { level: oneOf(LEVELS), fields: aFunction };

const MAX_TEXT_LENGTH = 200;

/** A plugin that logs each link, and each of the peer's calls as it ends. It leaves out inputs, results and metadata. */
export function logging(logger: Logger, options: LoggingOptions = {}): Plugin {
  checkValue('logging', 'the logger', logger, aLogger);
  checkOptions('logging', options, loggingRules);
  const { level: lowest = 'debug', fields } = options;
  const levels = new Set(LEVELS.slice(LEVELS.indexOf(lowest)));
  const numbers = new WeakMap<PluginLink, number>();
  let lastNumber = 0;

  const setup = (host: PluginHost) => {
    function log(level: Level, message: string, link: PluginLink, describe: () => object): void {
      if (!levels.has(level)) return;
      try {
        logger[level]({ link: numbers.get(link), ...describe() }, message);
      } catch (error) {
        // Thrown from `onOpen`, it would close the link.
        host.report(error, link);
      }
    }
    return {
      onOpen(link: PluginLink) {
        numbers.set(link, ++lastNumber);
        log('debug', 'link opened', link, () => describeLink(link));
      },
      onCallEnd(ended: EndedCall, link: PluginLink) {
        const { code } = ended;
        const describe = () => ({ ...describeCall(ended), ...fields?.(ended) });
        if (code === undefined) log('info', 'call finished', link, describe);
        else log(code === INTERNAL_ERROR.code ? 'error' : 'warn', 'call failed', link, describe);
      },
      onClose(link: PluginLink, error: Error | undefined) {
        if (error) log('warn', 'link failed', link, () => ({ ...describeLink(link), code: codeOf(error) }));
        else log('debug', 'link closed', link, () => ({}));
      },
    };
  };
  return { setup };
}

function describeLink({ link: { remoteAddress, protocol } }: PluginLink): object {
  return { ...(remoteAddress && { remoteAddress }), ...(protocol && { protocol }) };
}

function describeCall({ request, duration, code, error }: EndedCall): object {
  const fields = { method: printable(request.method), duration: Math.round(duration * 1000) / 1000 };
  if (code === undefined) return fields;
  // The message of an error that was not meant for the caller may quote the input. `onError` has it.
  const reason = code === INTERNAL_ERROR.code ? codeOf(asError(error)) : printable(asError(error).message);
  return { ...fields, code, reason };
}

/** Stands for an error whose message may quote what the peer sent. */
function codeOf(error: Error): string | number {
  const { code } = error as { code?: unknown };
  return typeof code === 'number' ? code : printable(typeof code === 'string' ? code : error.name);
}

/** Cuts text short, and escapes what could start a line, move a cursor or turn the writing round. JSON lets much of that by. */
function printable(text: string): string {
  const escape = (char: string) => `\\u{${char.codePointAt(0)?.toString(16)}}`;
  return text.slice(0, MAX_TEXT_LENGTH).replace(/[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu, escape);
}
