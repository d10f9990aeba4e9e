import { show } from '../../../adapters/errors.js';
import type { Access } from '../contract/method.js';
import { isThenable } from '../contract/schema.js';
import { INTERNAL_ERROR, invalidCall, isForCaller, RpcError } from '../errors.js';
import { refuseAsync } from '../incoming/failures.js';
import type { Channel } from '../link/channel.js';
import type { Call } from '../types.js';
import type { PluginHooks, PluginLink } from './plugin.js';

/** The access of a method that is not marked: a session, with no particular role. */
export const ANY_SESSION: Access = [];

/** Asks the plugins that have `authorize` or `onCall` what one link may do. A hook that fails refuses. */
export class Guard {
  private readonly hooks: readonly PluginHooks[];
  private readonly link: PluginLink;
  private readonly channel: Channel;

  constructor(hooks: readonly PluginHooks[], link: PluginLink, channel: Channel) {
    this.hooks = hooks;
    this.link = link;
    this.channel = channel;
  }

  /** Throws what refuses the call. */
  admit(call: Call, access = ANY_SESSION): void {
    const refusal = this.refusalOf(access);
    if (refusal) throw refusal;
    for (const hooks of this.hooks) {
      const verdict = hooks.onCall?.(call, this.link);
      if (isThenable(verdict)) refuseAsync(call.method, 'onCall', verdict);
    }
  }

  /** It never throws, as timers and loops over many links ask it too. */
  refusalOf(access: Access): RpcError | undefined {
    try {
      for (const hooks of this.hooks) {
        const verdict: unknown = hooks.authorize?.(this.link, access);
        if (!verdict) continue;
        if (verdict instanceof RpcError) return verdict;
        if (isThenable(verdict)) refuseAsync('use', 'authorize', verdict);
        throw invalidCall('use', `authorize must return an RpcError or nothing, not ${show(verdict)}`);
      }
      return undefined;
    } catch (error) {
      if (isForCaller(error)) return error;
      this.channel.report(error);
      return new RpcError(INTERNAL_ERROR.code, INTERNAL_ERROR.message);
    }
  }
}
