import { checkValue, type Rule } from '../../../adapters/options.js';
import { peerTooSlow } from '../wire/errors.js';
import { HIGH_WATER_MARK, MAX_BUFFERED_BYTES } from '../wire/send-limits.js';
import type { Transport, TransportMessage, TransportReceiver } from '../wire/transport.js';

/** What is needed of a MessagePort, Node's or a browser's. */
export interface Port {
  postMessage(message: unknown): void;
  addEventListener(type: string, listener: (event: Event) => void): void;
  start(): void;
  close(): void;
}

const aPort: Rule = {
  expected: 'a MessagePort',
  accepts: (value) =>
    ['postMessage', 'addEventListener', 'start', 'close'].every(
      (method) => typeof Reflect.get(Object(value), method) === 'function',
    ),
};

/** Not every browser has a 'close' event, so an end that closes posts this first. */
const GOODBYE = null;

/** A transport over one end of a MessageChannel. It takes the port over, and closes it with the link. */
export function portTransport(port: Port): Transport {
  checkValue('portTransport', 'the argument', port, aPort);
  return new PortTransport(port);
}

/** A port queues without limit and does not say how much, so each end posts receipts: numbers of bytes that it has read. */
class PortTransport implements Transport {
  /** What has been sent, and has no receipt yet. */
  bufferedBytes = 0;
  private readonly port: Port;
  private receiver: TransportReceiver | undefined = undefined;
  /** What has been read since the last receipt. */
  private owed = 0;
  private isPeerGone = false;

  constructor(port: Port) {
    this.port = port;
  }

  start(receiver: TransportReceiver): void {
    this.receiver = receiver;
    this.port.addEventListener('message', (event) => {
      const { data } = event as Event & { data: unknown };
      if (typeof data === 'string' || data instanceof Uint8Array) this.onMessage(data);
      else if (typeof data === 'number' && data > 0 && data <= this.bufferedBytes) this.onReceipt(data);
      else if (data === GOODBYE) this.onEnd();
      // Whatever else is posted is answered as a parse error.
      else receiver.onMessage('');
    });
    this.port.addEventListener('close', () => this.onEnd());
    this.port.start();
  }

  send(message: TransportMessage): boolean {
    if (this.bufferedBytes >= MAX_BUFFERED_BYTES) this.close(peerTooSlow(MAX_BUFFERED_BYTES));
    else if (!this.isPeerGone) {
      // Posting a view would copy all the memory behind it, other links' messages included.
      const isView = typeof message !== 'string' && message.length < message.buffer.byteLength;
      this.port.postMessage(isView ? new Uint8Array(message) : message);
      this.bufferedBytes += message.length;
    }
    return this.bufferedBytes <= HIGH_WATER_MARK;
  }

  close(error?: Error): void {
    this.port.postMessage(GOODBYE);
    this.port.close();
    this.receiver?.onClose(error);
  }

  private onMessage(message: TransportMessage): void {
    this.owed += message.length;
    // What is left without a receipt must be too little to keep the peer waiting.
    if (this.owed >= HIGH_WATER_MARK / 2) {
      this.port.postMessage(this.owed);
      this.owed = 0;
    }
    this.receiver?.onMessage(message);
  }

  private onReceipt(bytes: number): void {
    this.bufferedBytes -= bytes;
    if (this.bufferedBytes <= HIGH_WATER_MARK) this.receiver?.onDrain();
  }

  /** No more receipts will come, and nothing must wait for one. */
  private onEnd(): void {
    this.isPeerGone = true;
    this.onReceipt(this.bufferedBytes);
    this.receiver?.onEnd();
  }
}
