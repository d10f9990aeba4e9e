import { availableParallelism } from 'node:os';
import { pathToFileURL } from 'node:url';
import { getEnvironmentData } from 'node:worker_threads';
import { checkOptions, checkValue, type Rule } from '../../../adapters/options.js';
import { type Address, parseAddress } from '../address.js';
import { report } from '../connection/handlers.js';
import { unlessAborted } from '../deferred.js';
import { aborted } from '../errors.js';
import { bind } from '../opening/bind.js';
import { nodeCrypto } from '../tls/node-modules.js';
import { TICKET_KEYS_SIZE } from '../tls/options.js';
import { cloneOption } from './cloning.js';
import { Dealer } from './dealer.js';
import { nestedThreads } from './errors.js';
import { ModuleRole } from './module-role.js';
import { type ThreadsOptions, threadsRules } from './options.js';
import { type ModuleDialect, type ModuleSetup, ONLY_DOOR, SERVING_MARK, type Setup } from './protocol.js';
import { Seat } from './seat.js';
import { ThreadedServer } from './server.js';
import type { Plan } from './thread.js';

const aModule: Rule = {
  expected: "a URL or a file's path, such as new URL('./service.js', import.meta.url)",
  accepts: (value) => value instanceof URL || (typeof value === 'string' && value !== ''),
};

/** The body of `listenOnThreads`. */
export async function start(
  address: Address,
  module: string | URL,
  options: ThreadsOptions,
): Promise<ThreadedServer> {
  const target = parseAddress(address, 'listen');
  checkValue('listenOnThreads', 'the module', module, aModule);
  checkOptions('listenOnThreads', options, threadsRules);
  if (getEnvironmentData(SERVING_MARK) === true) throw nestedThreads();
  const { threads = availableParallelism(), startTimeout, onError, signal } = options;
  const resourceLimits = { ...options.resourceLimits };
  const workerData = cloneOption('listenOnThreads', 'workerData', options.workerData);
  const reporting = { onError: onError && ((error: Error) => onError(error)) };

  const dealer = new Dealer(options, (error) => report(reporting, error));
  const shared = { module: urlOf(module), target, ticketKeys: nodeCrypto().randomBytes(TICKET_KEYS_SIZE) };
  const listener = await bind(target, options, dealer);
  if (signal?.aborted) {
    listener.close();
    dealer.close();
    throw aborted(signal);
  }

  const plan: Plan = {
    entry: new URL('./worker/main.js', import.meta.url),
    setup: { ...shared, address: listener.localAddress } satisfies Omit<ModuleSetup, keyof Setup>,
    workerData,
    resourceLimits,
    startTimeout,
    dealers: new Map([[ONLY_DOOR, dealer]]),
  };
  const role = new ModuleRole(listener.localAddress, dealer.onError);
  const seats = Array.from({ length: threads }, (_, index) => new Seat<ModuleDialect>(index, plan, role));
  try {
    await unlessAborted(Promise.all(seats.map((seat) => seat.started)), signal);
  } catch (error) {
    listener.close();
    dealer.close();
    await Promise.all(seats.map((seat) => seat.close({})));
    throw error;
  }
  return new ThreadedServer(listener, dealer, role, seats, signal);
}

function urlOf(module: string | URL): string {
  if (module instanceof URL) return module.href;
  return /^(?:file|data):/i.test(module) ? module : pathToFileURL(module).href;
}
