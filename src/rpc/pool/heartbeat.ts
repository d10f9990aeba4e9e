import { codedError } from '../../../adapters/errors.js';
import type { Plugin, PluginLink } from '../plugins/plugin.js';
import { Alarm } from '../waiting/alarm.js';
import type { HeartbeatOptions } from './heartbeat-options.js';
import { PING } from './protocol.js';

/** What the `heartbeat` option stands for. */
export function heartbeatPlugin(options: true | HeartbeatOptions): Plugin {
  const given = options === true ? {} : options;
  const { interval = Math.ceil((given.timeout ?? 30_000) / 3), timeout = 3 * interval } = given;
  const heartbeats = new WeakMap<PluginLink, Heartbeat>();
  return {
    setup: () => ({
      onOpen(link) {
        // HTTP has no connection to watch.
        if (link.link.protocol !== 'http') heartbeats.set(link, new Heartbeat(link, interval, timeout));
      },
      onClose: (link) => heartbeats.get(link)?.stop(),
    }),
  };
}

/** Watches one link. It samples a count of messages, so a busy link pays nothing for each. */
class Heartbeat {
  private readonly link: PluginLink;
  private readonly interval: number;
  private readonly timeout: number;
  private readonly alarm = new Alarm();
  private received = 0;
  private unsent = 0;
  private isPinging = false;
  private isStopped = false;

  constructor(link: PluginLink, interval: number, timeout: number) {
    this.link = link;
    this.interval = interval;
    this.timeout = timeout;
    this.listen();
  }

  stop(): void {
    this.isStopped = true;
    this.alarm.clear();
  }

  /** A ping cannot pass the bytes that wait before it, so the peer's taking them counts too. */
  private get showsLife(): boolean {
    return this.link.received !== this.received || (this.link.bufferedBytes ?? 0) < this.unsent;
  }

  private listen(): void {
    this.received = this.link.received;
    this.unlessAlive(this.interval, () => this.probe());
  }

  private probe(): void {
    // If this process was the one that stalled, the answer is waiting to be read. One more turn lets it in.
    this.unlessAlive(this.timeout - this.interval, () => this.unlessAlive(1, () => this.giveUp()));
    if (!this.isPinging) void this.ping();
  }

  private async ping(): Promise<void> {
    this.isPinging = true;
    // An error is an answer too.
    await this.link.call(PING).catch(() => undefined);
    this.isPinging = false;
    // A link that is closing can send no ping, and has a deadline of its own.
    if (!this.link.canCall) this.stop();
    else if (this.showsLife) this.listen();
  }

  private unlessAlive(delay: number, next: () => void): void {
    if (this.isStopped) return;
    this.unsent = this.link.isCongested ? (this.link.bufferedBytes ?? 0) : 0;
    this.alarm.set(delay, () => (this.showsLife ? this.listen() : next()));
  }

  private giveUp(): void {
    const message = `Nothing came from the peer for ${this.timeout} ms. Check that it answers requests, or raise heartbeat.timeout.`;
    this.link.link.destroy(codedError('ERR_HEARTBEAT_TIMEOUT', message));
  }
}
