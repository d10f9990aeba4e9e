import type { Settings } from '../endpoint/settings.js';
import type { Channel } from '../link/channel.js';

/** How many of its largest messages a confined peer may have in calls, and again in notifications that wait. */
const MESSAGES_HELD = 16;
/** As many as a batch has by default. */
const MAX_CALLS = 256;
const MAX_STREAMS = 4;

/** A link's lowered limits, for as long as its peer is not trusted with the usual ones. */
export class Confinement {
  private readonly channel: Channel;
  private readonly settings: Settings;
  private readonly maxMessageSize: number;

  constructor(channel: Channel, maxMessageSize: number) {
    const { settings, wire } = channel;
    this.channel = channel;
    this.settings = settings;
    this.maxMessageSize = wire.maxMessageSize;
    wire.maxMessageSize = Math.min(wire.maxMessageSize, maxMessageSize);
    channel.settings = {
      ...settings,
      maxCalls: Math.min(settings.maxCalls, MAX_CALLS),
      maxInputBytes: Math.min(settings.maxInputBytes, MESSAGES_HELD * maxMessageSize),
      maxStreams: Math.min(settings.maxStreams, MAX_STREAMS),
      streamWindow: {
        ...settings.streamWindow,
        bytes: Math.min(settings.streamWindow.bytes, maxMessageSize),
      },
    };
  }

  lift(): void {
    this.channel.settings = this.settings;
    this.channel.wire.maxMessageSize = this.maxMessageSize;
  }
}
