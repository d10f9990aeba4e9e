import { checkValue, type Rule } from '../../../adapters/options.js';
import type { Transport, TransportReceiver } from '../wire/transport.js';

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
  let owner: TransportReceiver | undefined;
  return {
    start(receiver) {
      owner = receiver;
      port.addEventListener('message', (event) => {
        const { data } = event as Event & { data: unknown };
        if (data === GOODBYE) receiver.onEnd();
        // Whatever else is posted is answered as a parse error.
        else receiver.onMessage(typeof data === 'string' || data instanceof Uint8Array ? data : '');
      });
      port.addEventListener('close', () => receiver.onEnd());
      port.start();
    },
    send(message) {
      // Posting a view would copy all the memory behind it, other links' messages included.
      const isView = typeof message !== 'string' && message.length < message.buffer.byteLength;
      port.postMessage(isView ? new Uint8Array(message) : message);
      return true;
    },
    close() {
      port.postMessage(GOODBYE);
      port.close();
      owner?.onClose();
    },
  };
}
