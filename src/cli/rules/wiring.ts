import type { ForwardOptions, ForwardTarget } from '../../forward/options.js';
import type { Plugs } from '../../forward/service.js';
import { type Endpoint, parseEndpoint } from '../../forward/targets/endpoint.js';
import { forwardArguments } from '../config/forward-arguments.js';
import { logHooks } from '../output/connection-log.js';
import type { Dump } from '../output/dump.js';
import { errorNotices, rationRefusals } from '../output/floods.js';
import type { Reporter } from '../output/output.js';
import type { DumpRequest, Duty } from './host.js';

/** Joins one thread's rules to the log, the dump and the notices. */
export class Wiring {
  private readonly reporter: Reporter;
  /** From 1, if it is one of several. */
  private readonly thread: number | undefined;
  private readonly idPrefix: string;
  private dump: Dump | undefined = undefined;

  private constructor(reporter: Reporter, thread: number | undefined) {
    this.reporter = reporter;
    this.thread = thread;
    this.idPrefix = thread === undefined ? '' : `${thread}.`;
  }

  static async create(reporter: Reporter, dump: DumpRequest | undefined, thread?: number): Promise<Wiring> {
    const wiring = new Wiring(reporter, thread);
    if (dump !== undefined) {
      const [{ Dump }, { adapterFor }] = await Promise.all([
        import('../output/dump.js'),
        import('../config/framing.js'),
      ]);
      const adapter = dump.framing === undefined ? undefined : adapterFor(dump.framing);
      wiring.dump = new Dump(reporter.dump, adapter, wiring.idPrefix);
    }
    return wiring;
  }

  argumentsFor({ rule, logFormat }: Duty): {
    listen: string;
    target: ForwardTarget;
    options: ForwardOptions;
  } {
    const { reporter, thread, dump } = this;
    const { listen, target, options: given } = forwardArguments(rule);
    const log = logHooks(logFormat, rule, this.idPrefix, (line) => reporter.log.write(line));
    const notice = (text: string): void =>
      reporter.notice(`[${rule.name}] ${thread === undefined ? '' : `thread ${thread}: `}${text}`);

    const options: ForwardOptions = {
      ...given,
      ...log,
      onHealth: (address, _, error) =>
        notice(`${address} is ${error === undefined ? 'up' : `down: ${error.message}`}`),
      onError: errorNotices(notice),
    };
    if (log.onRefuse !== undefined && parseEndpoint(listen, 'listen').protocol === 'udp')
      options.onRefuse = rationRefusals(log.onRefuse, notice);
    if (dump !== undefined) {
      options.onClose = (connection, error) => {
        dump.onClose(connection);
        log.onClose?.(connection, error);
      };
    }
    return { listen, target, options };
  }

  watchFor({ protocol }: Endpoint): Plugs['watch'] {
    const { dump } = this;
    return protocol === 'udp' ? dump?.onDatagram.bind(dump) : dump?.onBytes.bind(dump);
  }
}
