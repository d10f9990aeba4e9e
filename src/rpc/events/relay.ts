// A message for the broker is one line: `SENDER COUNT AGE JSON`. COUNT is how many events the sender published
// before it, and AGE how many milliseconds ago the last of those was. A beat has no JSON.
import { isRecord } from '../contract/schema.js';
import { Alarm } from '../waiting/alarm.js';
import { cannotEncode, isWireError, messageTooLarge } from '../wire/errors.js';
import { JsonFormat } from '../wire/json.js';
import { DEFAULT_MAX_MESSAGE_SIZE } from '../wire/options.js';
import type { Runtime } from '../wire/runtime.js';
import type { Broker } from './broker.js';
import { unreadableBrokerMessage } from './errors.js';

/** An event on its way. Without `groups`, it is for everyone. */
export interface Parcel {
  readonly event: string;
  readonly value?: object;
  readonly groups?: readonly string[];
}

export interface RelayReceiver {
  onParcel(parcel: Parcel): void;
  onGap(): void;
  onError(error: unknown): void;
}

const HEADER = /^(\w{1,32}) (\d{1,16}) (\d{1,16})(?: |$)/;

/** Without beats, the loss of a sender's last event would go unnoticed until its next. */
const BEAT_INTERVAL = 1000;

/** Whatever else writes to the channel must not be able to fill a log. */
const COMPLAINT_INTERVAL = 1000;

/** Forgetting a sender costs at most a needless gap. */
const MOST_SENDERS = 4096;

/** The most that `maxDepth` can be. Each link applies its own. */
const MAX_DEPTH = 1000;

/** A publisher's end of a broker: it keeps values as they would be on a wire, and notices what is lost. */
export class Relay {
  private readonly broker: Broker;
  private readonly receiver: RelayReceiver;
  private readonly runtime: Runtime;
  private readonly format: JsonFormat;
  private readonly id = crypto.getRandomValues(new BigUint64Array(1))[0].toString(36);
  private readonly unsubscribe: () => void;
  private readonly beat = new Alarm();
  /** How many events each other sender has published. The one that was heard longest ago is first. */
  private readonly counts = new Map<string, number>();
  /** What was published before this is either no concern of this side's, or known to be lost. */
  private listeningSince = performance.now();
  private count = 0;
  private publishedAt = 0;
  private complainedAt = -Infinity;

  constructor(broker: Broker, runtime: Runtime, receiver: RelayReceiver) {
    this.broker = broker;
    this.receiver = receiver;
    this.runtime = runtime;
    this.format = new JsonFormat(runtime, MAX_DEPTH);
    this.unsubscribe = broker.subscribe({
      onMessage: (message) => this.onMessage(message),
      onGap: () => this.onGap(),
      onError: (error) => receiver.onError(error),
    });
  }

  /** Throws, having sent nothing, if the value cannot be encoded. */
  publish(parcel: Parcel): void {
    const json = this.encode(parcel);
    const message = `${this.header} ${json}`;
    this.count++;
    this.publishedAt = performance.now();
    if (!this.beat.isSet) this.keepBeating();
    this.send(message);
  }

  close(): void {
    this.beat.clear();
    if (this.count > 0) this.send(this.header);
    this.unsubscribe();
  }

  private get header(): string {
    return `${this.id} ${this.count} ${Math.floor(performance.now() - this.publishedAt)}`;
  }

  private keepBeating(): void {
    this.beat.set(BEAT_INTERVAL, () => {
      this.keepBeating();
      this.send(this.header);
    });
  }

  private encode(parcel: Parcel): string {
    let json;
    try {
      json = this.format.encode(parcel);
    } catch (cause) {
      throw isWireError(cause) ? cause : cannotEncode("encoding it threw this error's cause", { cause });
    }
    const mayBeTooLarge = json.length * 3 > DEFAULT_MAX_MESSAGE_SIZE;
    if (mayBeTooLarge && this.runtime.utf8Size(json) > DEFAULT_MAX_MESSAGE_SIZE)
      throw messageTooLarge(DEFAULT_MAX_MESSAGE_SIZE);
    return json;
  }

  private send(message: string): void {
    try {
      this.broker.publish(message);
    } catch (error) {
      this.receiver.onError(error);
    }
  }

  private onMessage(message: string): void {
    const header = typeof message === 'string' && HEADER.exec(message);
    if (!header) {
      this.complain();
      return;
    }
    const [{ length }, sender, count, age] = header;
    if (sender === this.id) return;
    const isBeat = length === message.length;
    const heard = this.counts.get(sender);
    if (heard !== undefined && Number(count) < heard) return;
    this.remember(sender, Number(count) + (isBeat ? 0 : 1));
    const wasListening = Number(age) < performance.now() - this.listeningSince;
    if (Number(count) > (heard ?? 0) && (heard !== undefined || wasListening)) this.receiver.onGap();
    if (!isBeat) this.unpack(message.slice(length));
  }

  private remember(sender: string, count: number): void {
    const { counts } = this;
    counts.delete(sender);
    counts.set(sender, count);
    if (counts.size > MOST_SENDERS) counts.delete(counts.keys().next().value as string);
  }

  private unpack(json: string): void {
    let parcel;
    try {
      if (json.length > DEFAULT_MAX_MESSAGE_SIZE) throw messageTooLarge(DEFAULT_MAX_MESSAGE_SIZE);
      parcel = this.format.decode(json);
      if (!isParcel(parcel)) throw new TypeError('It is not an event.');
    } catch (cause) {
      this.complain(cause);
      this.receiver.onGap();
      return;
    }
    this.receiver.onParcel(parcel);
  }

  private complain(cause?: unknown): void {
    const now = performance.now();
    if (now - this.complainedAt < COMPLAINT_INTERVAL) return;
    this.complainedAt = now;
    this.receiver.onError(unreadableBrokerMessage(cause));
  }

  private onGap(): void {
    this.counts.clear();
    this.listeningSince = performance.now();
    this.receiver.onGap();
  }
}

function isParcel(parcel: unknown): parcel is Parcel {
  if (!isRecord(parcel)) return false;
  const { event, value = {}, groups = [] } = parcel;
  return typeof event === 'string' && typeof value === 'object' && value !== null && Array.isArray(groups);
}
