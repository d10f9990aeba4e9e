import { LONGEST_DELAY } from '../../adapters/options.js';
import type { Config } from './config/model.js';
import type { Output } from './output/output.js';
import { ProcessFiles } from './process-files.js';
import { countRules, readConfig } from './read-config.js';
import type { Request } from './request.js';
import { announcements } from './rules/announcements.js';
import { Forwarders } from './rules/forwarders.js';
import type { Host } from './rules/host.js';
import { RuleSet } from './rules/rule-set.js';
import { Wiring } from './rules/wiring.js';
import type { Display } from './stats/display.js';
import type { FileWatch } from './watch.js';

const DEFAULT_DRAIN_MS = 30_000;
/** After the drain, how long a thread has to reset the connections that are left. */
const CLOSE_MS = 1000;

/** What there is once it has started. */
interface Running {
  readonly host: Host;
  readonly rules: RuleSet;
  /** The settings that only a restart changes are this one's. */
  readonly first: Config;
  latest: Config;
}

/** The running command. Starting, each reload and the beginning of the drain happen one after another. */
export class Daemon {
  private readonly request: Request;
  private readonly output: Output;
  private readonly files: ProcessFiles;
  private readonly reloads = { applied: 0, failed: 0 };
  private running: Running | undefined = undefined;
  private watch: FileWatch | undefined = undefined;
  private display: Display | undefined = undefined;
  private turn: Promise<unknown> = Promise.resolve();
  private waitingReload: Promise<void> | undefined = undefined;
  private isStopping = false;

  constructor(request: Request, output: Output) {
    this.request = request;
    this.output = output;
    this.files = new ProcessFiles(output);
  }

  start(): Promise<void> {
    return this.inTurn(() => this.begin());
  }

  /** Those that are asked for while one waits for its turn are that one. It never rejects. */
  reload(): Promise<void> {
    return (this.waitingReload ??= this.inTurn(async () => {
      this.waitingReload = undefined;
      if (this.running !== undefined && !this.isStopping) await this.tryReload(this.running);
    }));
  }

  async drain(): Promise<void> {
    this.isStopping = true;
    const running = await this.inTurn(() => this.running);
    if (running === undefined) return;
    const grace = running.latest.settings.drainTimeout ?? DEFAULT_DRAIN_MS;
    const figures = running.host.figures();
    const closed = running.host.close({ grace, timeout: Math.min(grace + CLOSE_MS, LONGEST_DELAY) });
    const open = [...(await figures).values()].reduce((sum, { connections }) => sum + connections, 0);
    if (open > 0) {
      const who = open === 1 ? '1 connection has' : `${open} connections have`;
      this.output.notice(`stopping: ${who} ${grace / 1000} s to finish. A second signal stops at once.`);
    }
    await closed;
    await this.display?.finish();
  }

  async halt(): Promise<void> {
    this.display?.stop();
    await this.running?.host.close({ timeout: 0 });
  }

  private async begin(): Promise<void> {
    const { request, output } = this;
    if (request.watch) {
      this.watch = new (await import('./watch.js')).FileWatch();
      await this.watch.mark('file' in request.source ? [request.source.file] : []);
    }
    const config = await readConfig(request, 'start');
    const host = await this.createHost(config.settings.threads ?? 1);
    const rules = new RuleSet(host, ({ message }) => output.notice(`error: an old rule is lost: ${message}`));
    const running = { host, rules, first: config, latest: config };
    try {
      const metrics = await this.serveMetrics(running);
      await this.apply(running, config);
      if (metrics !== undefined) output.notice(`serving metrics at ${metrics}`);
    } catch (error) {
      await host.close({ timeout: 0 });
      throw error;
    }
    this.running = running;
    if (request.stats)
      this.display = new (await import('./stats/display.js')).Display(output.stdout, () => host.figures());
    void this.watch?.run(() => this.reload());
  }

  private async createHost(threads: number): Promise<Host> {
    const { request, output } = this;
    const local = new Forwarders(await Wiring.create(output, request.dump));
    if (threads === 1) return local;
    const crew = new (await import('./threads/crew.js')).Crew(threads, request.dump, output, local);
    await crew.started();
    return crew;
  }

  private async serveMetrics({ host, first }: Running): Promise<string | undefined> {
    if (first.settings.metrics === undefined) return undefined;
    const [{ serveMetrics }, { exposition }] = await Promise.all([
      import('./stats/metrics-server.js'),
      import('./stats/prometheus.js'),
    ]);
    const { reloads, output } = this;
    const read = async (): Promise<string> =>
      exposition(await host.figures(), {
        reloads,
        droppedLines: output.dropped,
        deadThreads: host.deadThreads ?? 0,
      });
    return serveMetrics(first.settings.metrics, read, ({ message }) =>
      output.notice(`warning: metrics: ${message}`),
    );
  }

  private async tryReload(running: Running): Promise<void> {
    const { output } = this;
    try {
      await this.watch?.mark();
      const config = await readConfig(this.request, 'reload');
      await this.apply(running, config);
      for (const name of ['threads', 'metrics'] as const) {
        if (config.settings[name] !== running.first.settings[name])
          output.notice(`warning: the change of ${name} takes effect at the next start`);
      }
      this.reloads.applied++;
      output.notice(`reloaded, with ${countRules(config)}`);
    } catch (error) {
      this.reloads.failed++;
      // Rotating the log must not depend on the state of the file.
      this.files.reopenLog(running.latest);
      output.notice(`error: ${(error as Error).message}`);
      output.notice('not reloaded: the old rules stay in force');
    }
  }

  private async apply(running: Running, config: Config): Promise<void> {
    const changes = await this.files.switchTo(config, () =>
      running.rules.replace(config.rules, config.settings.logFormat ?? 'text'),
    );
    running.latest = config;
    await this.watch?.follow([
      ...(config.file === undefined ? [] : [config.file]),
      ...(config.sources ?? []),
    ]);
    for (const warning of config.warnings) this.output.notice(`warning: ${warning}`);
    for (const text of announcements(changes)) this.output.notice(text);
  }

  private inTurn<Result>(step: () => Promise<Result> | Result): Promise<Result> {
    const done = this.turn.then(step);
    this.turn = done.catch(() => undefined);
    return done;
  }
}
