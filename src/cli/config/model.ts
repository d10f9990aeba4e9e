// What arguments, TOML and rinetd.conf all become. It is plain data, so it can be sent to a thread.

export const LOG_FORMATS = ['text', 'json', 'rinetd', 'common', 'none'] as const;
export type LogFormat = (typeof LOG_FORMATS)[number];

/** A setting in the library's terms: milliseconds, bytes, and a file's contents in place of its path. */
export type Value =
  string | number | boolean | Uint8Array | readonly Value[] | { readonly [name: string]: Value };

/** What holds for the whole process. Only what was given is here. */
export interface GlobalSettings {
  /** An absolute path. */
  readonly logFile?: string;
  readonly logFormat?: LogFormat;
  /** An absolute path. */
  readonly pidFile?: string;
  /** The address at which to serve Prometheus. */
  readonly metrics?: string;
  readonly threads?: number;
  /** In milliseconds, from 0 to `LONGEST_DELAY`. */
  readonly drainTimeout?: number;
}

/** One of rinetd's scopes: the whole file, or one rule. The patterns have the wildcards `*` and `?`. */
export interface Patterns {
  readonly allow: readonly string[];
  readonly deny: readonly string[];
}

/** What only a rule from a rinetd.conf has. The hosts are as the file spells them, which is how they are logged. */
export interface RinetdRule {
  readonly listenHost: string;
  readonly listenPort: number;
  readonly targetHost: string;
  readonly targetPort: number;
  /** A client has to pass each. */
  readonly scopes: readonly Patterns[];
}

export interface RuleConfig {
  /** No other rule has the same. Unless the file gives one, it is the address to listen on. */
  readonly name: string;
  /** Whether the file gives the name. */
  readonly isNamed?: boolean;
  readonly listen: string;
  readonly targets: readonly string[];
  /** By their keys in `RULE_SETTINGS`, with the file's defaults filled in. */
  readonly settings: Readonly<Record<string, Value>>;
  /** The same as the library's options. With them, a rule can run without loading the table of settings. */
  readonly options: object;
  readonly file?: string;
  /** The lines of `listen`, `target` and each setting. What came from the command line has none. */
  readonly lines: Readonly<Partial<Record<string, number>>>;
  readonly rinetd?: RinetdRule;
}

export type Settings = Pick<RuleConfig, 'settings' | 'options' | 'lines'>;

export const NO_SETTINGS: Settings = { settings: {}, options: {}, lines: {} };

export interface Config {
  readonly format: 'arguments' | 'toml' | 'rinetd';
  /** As the user named it. */
  readonly file?: string;
  readonly settings: GlobalSettings;
  readonly rules: readonly RuleConfig[];
  /** The absolute paths of the certificates, keys and the like that were read. */
  readonly sources?: readonly string[];
  /** What is allowed but unlikely to be meant. Each begins with its place in the file. */
  readonly warnings: readonly string[];
}
