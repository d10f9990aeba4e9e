import { isRecord } from '../contract/schema.js';
import { CLOSING, RpcError } from '../errors.js';
import type { Callee } from '../incoming/callee.js';
import { PluggedLink } from '../plugins/plugged-link.js';
import type { Plugin, PluginLink } from '../plugins/plugin.js';
import { heartbeatPlugin } from './heartbeat.js';
import type { Heartbeating } from './heartbeat-options.js';
import { CLOSING_NOTICE, PING } from './protocol.js';

/** What every server does for the clients that reconnect. */
export function serverPlugins({ heartbeat }: Heartbeating): Plugin[] {
  return heartbeat ? [closingNotices, heartbeatPlugin(heartbeat)] : [closingNotices];
}

/** Each of a server's links has one. */
const calleeOf = (link: PluginLink) => PluggedLink.partsOf(link).callee as Callee;

/** Tells the clients that asked for it when their link is closing, and waits until each has heard. */
const closingNotices: Plugin = {
  setup() {
    const listeners = new WeakSet<PluginLink>();
    const onHeard = new WeakMap<PluginLink, () => void>();
    const stopWaiting = (link: PluginLink) => onHeard.get(link)?.();

    return {
      controls: {
        [PING](params, link) {
          if (!isRecord(params) || params.closing !== true || link.link.protocol === 'http') return;
          // It is too late for a notice, and the client must not start to use this link.
          if (calleeOf(link).isRefusing) throw new RpcError(CLOSING.code, CLOSING.message);
          listeners.add(link);
        },
        [CLOSING_NOTICE]: (_params, link) => stopWaiting(link),
      },
      onClosing(link) {
        if (!listeners.has(link)) return undefined;
        // It stays so after the answer, since a callback may yet send its notifications here.
        calleeOf(link).takesLatecomers = true;
        link.notify(CLOSING_NOTICE);
        return new Promise<void>((resolve) => onHeard.set(link, resolve));
      },
      onClose: stopWaiting,
    };
  },
};
