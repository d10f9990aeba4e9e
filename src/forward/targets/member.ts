import type { Endpoint } from './endpoint.js';
import { hashText } from './hash.js';

/** What one target has done, for as long as it has been in the rule. */
export interface TargetStats {
  /** Its address, as in `'10.0.0.5:80'`. */
  readonly target: string;
  /** False from a failed connect or failed health checks until it is found to be up again. */
  readonly healthy: boolean;
  /** Connections that are open to it, or connecting, now. */
  readonly connections: number;
  /** The connects that succeeded. */
  readonly opened: number;
  /** The connects that failed. Health checks are not counted. */
  readonly failed: number;
  /** Payload sent to the target. */
  readonly bytesSent: number;
  /** Payload received from the target. */
  readonly bytesReceived: number;
}

/** One target of a pool. An update that keeps the target keeps this. */
export class Member {
  readonly endpoint: Endpoint;
  readonly hash: number;
  healthy = true;
  /** While it is down, when a client last tried it. */
  triedAt = 0;
  /** How many health checks in a row have disagreed with `healthy`. */
  streak = 0;
  connections = 0;
  opened = 0;
  failed = 0;
  bytesSent = 0;
  bytesReceived = 0;

  constructor(endpoint: Endpoint) {
    this.endpoint = endpoint;
    this.hash = hashText(endpoint.text);
  }

  stats(): TargetStats {
    const { endpoint, healthy, connections, opened, failed, bytesSent, bytesReceived } = this;
    return { target: endpoint.text, healthy, connections, opened, failed, bytesSent, bytesReceived };
  }
}
