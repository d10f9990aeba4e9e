import {
  anything,
  aSignal,
  checkOptions,
  checkValue,
  LONGEST_DELAY,
  type Rule,
} from '../../../adapters/options.js';
import { without } from '../../socket/option-subsets.js';
import type { Contract } from '../contract/contract.js';
import { type Hooks, linkRules, type ServerHandlers } from '../endpoint/options.js';
import { PluggedEndpoint } from '../endpoint/plugged-endpoint.js';
import { aborted } from '../errors.js';
import { unwatch, watch } from '../waiting/abort-listeners.js';
import { CodedWire } from '../wire/coded-wire.js';
import { plainFormat } from '../wire/json.js';
import { DEFAULT_MAX_MESSAGE_SIZE, type MessageLimits, messageRules } from '../wire/options.js';
import { nodeRuntime } from './node-runtime.js';

/** Those of `serve` that make sense for one message. */
export type ResponderOptions<Api extends Contract, Sender, Session, Scope> = {
  /** Makes the `session` of one message, from the `sender` that came with it. */
  createSession?: (sender: Sender) => Session | PromiseLike<Session>;
} & Omit<Hooks<Api, 'server', Session, Scope>, Unused | 'createSession'> &
  ServerHandlers<Api, Session, Scope> &
  MessageLimits;

/** Resolves to the JSON text to send back, or to `undefined` if nothing is to be sent. */
export type Responder<Sender = undefined> = (
  message: string | Uint8Array,
  options?: {
    /** Whatever tells who sent the message, for `createSession` and plugins. Default: none. */
    sender?: Sender;
    /** Cancels the message's calls, and rejects the promise. Default: none. */
    signal?: AbortSignal;
  },
) => Promise<string | undefined>;

const UNUSED = ['plain', 'streamWindow', 'halfCloseTimeout'] as const;
type Unused = (typeof UNUSED)[number];

const aMessage: Rule = {
  expected: 'a string or bytes',
  accepts: (value) => typeof value === 'string' || value instanceof Uint8Array,
};

const responderRules = without({ ...linkRules, ...messageRules }, UNUSED);

/** Makes a function that answers one JSON-RPC message, which your own code has received: an HTTP body, say. */
export function responder<Api extends Contract, Sender = undefined, Session = undefined, Scope = undefined>(
  contract: Api,
  options: ResponderOptions<NoInfer<Api>, Sender, Session, Scope>,
): Responder<Sender> {
  checkOptions('responder', options, responderRules);
  // Each message gets a link of its own, whose peer sends it and then finishes, as netcat would.
  const endpoint = new PluggedEndpoint('responder', 'server', contract, {
    ...options,
    plain: true,
    halfCloseTimeout: LONGEST_DELAY,
  });
  const format = plainFormat(options, nodeRuntime);
  const { maxMessageSize = DEFAULT_MAX_MESSAGE_SIZE, createSession } = options;

  return (message, given = {}) => {
    checkValue('responder', 'the message', message, aMessage);
    checkOptions('responder', given, { sender: anything, signal: aSignal });
    const { sender, signal } = given;
    return new Promise((resolve, reject) => {
      if (signal?.aborted) throw aborted(signal.reason);
      const transport = {
        start: () => undefined,
        send: (answer: unknown) => (resolve(answer as string), true),
        close: () => wire.onClose(),
      };
      const wire: CodedWire = new CodedWire(transport, format, nodeRuntime, maxMessageSize);
      const link = endpoint.open(wire, createSession && (() => createSession(sender as Sender)), sender);
      const call = {
        onAbort({ reason }: AbortSignal) {
          reject(aborted(reason));
          link.destroy();
        },
      };
      if (signal) watch(signal, call);
      void link.closed.then((error) => {
        if (signal) unwatch(signal, call);
        if (error) reject(error);
        else resolve(undefined);
      });
      const deliver = (received: string | Uint8Array): void => {
        // The end comes first, so that a handler's call to the peer fails rather than pass for the answer.
        wire.onEnd();
        wire.onMessage(received);
      };
      if (wire.maxMessageSize === maxMessageSize) deliver(message);
      else {
        // A plugin has lowered the limit until it knows the sender. The caller may reuse its bytes meanwhile.
        const copy = typeof message === 'string' ? message : new Uint8Array(message);
        void link.ready.then(() => deliver(copy));
      }
    });
  };
}
