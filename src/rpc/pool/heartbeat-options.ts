import { anInteger, LONGEST_DELAY, type Rule } from '../../../adapters/options.js';
import { aDuration } from '../../socket/limits/rules.js';
import { isRecord } from '../contract/schema.js';

/** When a silent peer is pinged, and when it is given up. */
export interface HeartbeatOptions {
  /**
   * After how many milliseconds of silence the peer is pinged. Default: a third of `timeout` if that is given, or else
   * 10,000.
   */
  interval?: number;
  /**
   * After how many milliseconds of silence the link is destroyed. It must be longer than `interval`. Default: three
   * times `interval`.
   */
  timeout?: number;
}

export interface Heartbeating {
  /**
   * Pings a silent peer, and destroys the link if it stays silent. Default: true for a link that reconnects and is not
   * `plain`, or else false.
   */
  heartbeat?: boolean | HeartbeatOptions;
}

export const aHeartbeat: Rule = {
  expected: 'true, false, or an object whose timeout is longer than its interval',
  accepts: (value) =>
    typeof value === 'boolean' || (isRecord(value) && !(Number(value.timeout) <= Number(value.interval))),
  fields: { interval: aDuration, timeout: anInteger(2, LONGEST_DELAY) },
};
