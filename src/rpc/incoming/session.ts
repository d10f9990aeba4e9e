import { isThenable } from '../contract/schema.js';
import type { Settings } from '../endpoint/settings.js';
import { asError, linkClosed } from '../errors.js';
import type { Channel } from '../link/channel.js';
import type { Closing } from '../link/closing.js';
import type { Callee } from './callee.js';

/** How long `closed` waits for cancelled handlers and for disposal. One of them may be what waits for it. */
const WIND_DOWN = 1000;

/** Makes a link's session before its first handler runs, and disposes of it after its last. */
export class Session {
  /** Resolves once the plugins and `createSession` have finished, to the error if one failed. */
  readonly ready: Promise<Error | undefined>;
  private readonly channel: Channel;
  private readonly callee: Callee;
  private isMade = false;

  constructor(callee: Callee, closing: Closing, createSession: Settings['createSession']) {
    this.channel = callee.channel;
    this.callee = callee;
    this.ready = this.open(closing, createSession);
  }

  /** The link has closed, with `error` if any. `cause` may be only a guess at why. */
  async windDown(error: Error | undefined, cause: Error | undefined): Promise<void> {
    const { callee, channel } = this;
    // A notification was complete when it was sent, and the close that followed it does not take it back.
    await channel.changed.until(() => callee.isIdle, channel.settings.halfCloseTimeout);
    callee.cancelAll(linkClosed(cause));
    let isDisposed = false;
    void this.dispose(error).then(() => {
      isDisposed = true;
      channel.changed.ring();
    });
    await channel.changed.until(() => isDisposed, WIND_DOWN);
  }

  private async open(closing: Closing, createSession: Settings['createSession']): Promise<Error | undefined> {
    const { link, plugins } = this.channel;
    try {
      const holds = plugins?.onOpen();
      if (holds) await holds;
      if (createSession) {
        const session = createSession(link);
        (link as { session: unknown }).session = isThenable(session) ? await session : session;
      }
      this.isMade = true;
      this.callee.resume();
      if (plugins) await plugins.onReady();
    } catch (thrown) {
      const error = asError(thrown);
      // On a client, `dial` rejects with it.
      if (closing.isServer) this.channel.report(error);
      closing.end('close', error);
      return error;
    }
    return undefined;
  }

  private async dispose(error: Error | undefined): Promise<void> {
    const { callee, channel } = this;
    await this.ready;
    while (callee.calls.size > 0) await channel.changed.wait();
    try {
      if (this.isMade) await channel.settings.disposeSession?.(channel.link.session, error);
    } catch (thrown) {
      channel.report(thrown);
    }
  }
}
