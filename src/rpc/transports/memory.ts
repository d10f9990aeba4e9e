import { peerTooSlow } from '../wire/errors.js';
import { HIGH_WATER_MARK, MAX_BUFFERED_BYTES } from '../wire/send-limits.js';
import type { Transport, TransportMessage, TransportReceiver } from '../wire/transport.js';

/** Two transports joined to each other: one for `serve` and one for `dial`. Messages are encoded as on a socket. */
export function memoryTransports(): [Transport, Transport] {
  const first = new MemoryTransport();
  const second = new MemoryTransport();
  first.other = second;
  second.other = first;
  return [first, second];
}

/** After this many deliveries in a row by microtask, timers and I/O get a turn. */
const MOST_HURRIED = 256;

class MemoryTransport implements Transport {
  other: MemoryTransport = this;
  private receiver: TransportReceiver | undefined = undefined;
  /** What the other end has sent, and this one has yet to deliver. */
  private inbox: TransportMessage[] = [];
  private inboxSize = 0;
  private isDue = false;
  private hurried = 0;
  private isClosing = false;
  private error: Error | undefined = undefined;

  get bufferedBytes(): number {
    return this.other.inboxSize;
  }

  start(receiver: TransportReceiver): void {
    this.receiver = receiver;
    this.deliverSoon();
  }

  send(message: TransportMessage): boolean {
    const { other } = this;
    if (other.inboxSize >= MAX_BUFFERED_BYTES) {
      this.error = peerTooSlow(MAX_BUFFERED_BYTES);
      this.destroy();
    }
    if (this.isClosing || other.isClosing) return true;
    other.inbox.push(message);
    other.inboxSize += message.length;
    other.deliverSoon();
    return other.inboxSize <= HIGH_WATER_MARK;
  }

  /** As on a socket, the other end may finish what it has been sent. */
  close(): void {
    this.isClosing = true;
    this.deliverSoon();
    this.other.deliverSoon();
  }

  destroy(): void {
    this.other.isClosing = true;
    this.close();
  }

  private deliverSoon(): void {
    if (this.isDue) return;
    this.isDue = true;
    // Microtasks work under a test's fake timers, but an endless stream of them would starve everything else.
    if (++this.hurried % MOST_HURRIED !== 0) queueMicrotask(() => this.deliver());
    else afterIo(() => this.deliver());
  }

  private deliver(): void {
    const { receiver, inbox, inboxSize, isClosing } = this;
    const hasEnded = this.other.isClosing;
    this.isDue = false;
    if (receiver === undefined) return;
    this.inbox = [];
    this.inboxSize = 0;
    for (const message of inbox) receiver.onMessage(message);
    if (inboxSize > HIGH_WATER_MARK) this.other.receiver?.onDrain();
    if (isClosing) {
      this.receiver = undefined;
      receiver.onClose(this.error);
    } else if (hasEnded) {
      receiver.onEnd();
    }
  }
}

function afterIo(task: () => void): void {
  const { port1, port2 } = new MessageChannel();
  port1.addEventListener('message', () => {
    port1.close();
    task();
  });
  port1.start();
  port2.postMessage(0);
}
