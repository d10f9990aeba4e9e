import { checkOptions, checkValue, invalidOption, type Rules } from '../../../adapters/options.js';
import { aTimeout } from '../contract/method.js';
import type { Plugin, PluginHooks } from '../plugins/plugin.js';
import { aWorkerId, type Claim, PROBE, REGISTER, UNREGISTER } from './protocol.js';

/** The options of `worker`. */
export interface WorkerOptions {
  /** What the server knows it by: 1 to 256 characters. */
  id: string;
  /** For how many milliseconds it waits to be registered. `Infinity` or 0 is no limit. Default: 10,000. */
  timeout?: number;
}

const workerRules: Rules<WorkerOptions> = { id: aWorkerId, timeout: aTimeout };

/** A plugin for `dial`: it registers each link with the server's `workerRegistry`, until that link starts to close. */
export function worker(options: WorkerOptions): Plugin {
  checkOptions('worker', options, workerRules);
  const { id, timeout = 10_000 } = options;
  checkValue('worker', 'id', id, aWorkerId);
  const claim: Claim = { id, key: crypto.getRandomValues(new Uint32Array(4)).join('-') };
  const hooks: PluginHooks = {
    controls: { [PROBE]: () => null },
    onReady: (link) => link.call(REGISTER, claim, { timeout }),
    // Work that was sent before the answer arrives before it, so none is lost. A failure leaves nothing to undo.
    onClosing: (link) => link.call(UNREGISTER).catch(() => undefined),
  };
  return {
    setup({ side }) {
      if (side !== 'client') throw invalidOption('worker', 'it is for dial. A server uses workerRegistry()');
      return hooks;
    },
  };
}
