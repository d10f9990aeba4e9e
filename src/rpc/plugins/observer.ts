import { type ErrorObject, METHOD_NOT_FOUND, RpcError } from '../errors.js';
import type { Request } from '../incoming/incoming-call.js';
import type { Channel } from '../link/channel.js';
import type { Call } from '../types.js';
import { contained } from './contained.js';
import type { EndedCall, PluginHooks, PluginLink } from './plugin.js';

/** Tells the plugins that a call has ended. It has failed if there is a code. */
export type EndCall = (code?: number, error?: unknown) => void;

/** Times one link's calls for the plugins that have `onCallEnd`. */
export class Observer {
  private readonly hooks: readonly PluginHooks[];
  private readonly link: PluginLink;
  private readonly channel: Channel;

  constructor(hooks: readonly PluginHooks[], link: PluginLink, channel: Channel) {
    this.hooks = hooks;
    this.link = link;
    this.channel = channel;
  }

  startClock(request: Request, call: Call): EndCall {
    const start = performance.now();
    return (code, error) =>
      this.tell({ method: call.method, request, call, duration: performance.now() - start, code, error });
  }

  /** For a call that was turned away on arrival. */
  onRefusal(request: Request, { code, message }: ErrorObject): void {
    const method = code === METHOD_NOT_FOUND.code ? undefined : request.method;
    this.tell({ method, request, call: undefined, duration: 0, code, error: new RpcError(code, message) });
  }

  private tell(ended: EndedCall): void {
    for (const hooks of this.hooks) void contained(this.channel, () => hooks.onCallEnd?.(ended, this.link));
  }
}
