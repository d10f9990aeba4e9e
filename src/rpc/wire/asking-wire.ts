import { Backlog } from './backlog.js';
import { CodedWire, type Terms } from './coded-wire.js';
import { loadCompression } from './compression.js';
import { BROTLI, COMPRESSION_REQUIRED, HELLO, negotiationFailed } from './hello.js';
import { plainFormat } from './json.js';
import { loadFormat } from './load-format.js';
import { DEFAULT_HANDSHAKE_TIMEOUT, DEFAULT_MAX_MESSAGE_SIZE, type DialWireOptions } from './options.js';
import type { Runtime } from './runtime.js';
import { discard, type Transport } from './transport.js';
import { type Fields, isObject } from './values.js';
import type { Wire, WireReceiver } from './wire.js';

type Options = DialWireOptions & { signal?: AbortSignal };

/** Makes the wire of a client that wants more than JSON. If it rejects, the transport is closed. */
export async function negotiate(transport: Transport, options: Options, runtime: Runtime): Promise<Wire> {
  const { codec = 'json', compression = 'off', maxMessageSize = DEFAULT_MAX_MESSAGE_SIZE } = options;
  const plain = plainFormat(options, runtime);
  const wire = new AskingWire(transport, plain, runtime, maxMessageSize);
  try {
    const wanted = {
      format: await loadFormat(codec, options, runtime),
      compression: transport.textOnly ? undefined : await loadCompression(options, runtime),
    };
    await wire.ask(wanted, plain, options);
    if (compression === 'required' && !wire.isCompressed)
      throw negotiationFailed(
        "compression is required, and the server or the transport has none. Use 'optional'",
      );
    return wire;
  } catch (error) {
    wire.abandon();
    throw error;
  }
}

class AskingWire extends CodedWire {
  private readonly backlog = new Backlog();
  private hasAsked = false;

  /** Resolves once the server has agreed to something, or has shown that it does not know the question. */
  async ask(wanted: Terms, plain: Terms['format'], options: Options): Promise<void> {
    const { handshakeTimeout = DEFAULT_HANDSHAKE_TIMEOUT, signal } = options;
    signal?.throwIfAborted();
    let fail!: (error: unknown) => void;
    const answered = new Promise<void>((resolve, reject) => {
      fail = reject;
      this.listen(reject, (answer) => {
        // A server may well call its client in the same breath, so the terms must change before this returns.
        this.receiver = this.backlog;
        const problem = this.accept(answer, wanted, plain);
        if (problem === undefined) resolve();
        else reject(negotiationFailed(problem));
      });
    });
    const silence = `the server did not answer in ${handshakeTimeout} ms. If it is not Sockwright, ask for neither`;
    const timer = setTimeout(() => fail(negotiationFailed(silence)), handshakeTimeout);
    const abort = (): void => fail(signal?.reason);
    signal?.addEventListener('abort', abort);
    try {
      const params = { codecs: [wanted.format.name], compression: wanted.compression ? [BROTLI] : [] };
      this.send({ jsonrpc: '2.0', id: HELLO, method: HELLO, params });
      await answered;
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener('abort', abort);
    }
  }

  override start(receiver: WireReceiver): void {
    queueMicrotask(() => {
      this.receiver = receiver;
      this.backlog.replay(receiver);
    });
  }

  abandon(): void {
    if (this.hasAsked) this.destroy();
    else discard(this.transport);
  }

  private listen(fail: (error: Error) => void, onAnswer: (answer: Fields) => void): void {
    const { backlog } = this;
    const checkBacklog = (): void => {
      if (backlog.isOver(this.maxMessageSize))
        fail(negotiationFailed('the server sent too much before its answer'));
    };
    const onClose = (cause?: Error): void => fail(negotiationFailed('the server closed the link', cause));
    this.hasAsked = true;
    super.start({
      onMessage(message, size) {
        // Some servers refuse what they do not know with a null id.
        if (isObject(message) && !('method' in message) && (message.id ?? HELLO) === HELLO) onAnswer(message);
        else backlog.onMessage(message, size);
        checkBacklog();
      },
      onFault(fault) {
        backlog.onFault(fault);
        checkBacklog();
      },
      onDrain: () => undefined,
      onEnd: onClose,
      onClose,
    });
  }

  /** Returns what is wrong with the answer, if anything is. */
  private accept({ result, error }: Fields, wanted: Terms, plain: Terms['format']): string | undefined {
    if (isObject(error) && error.code === COMPRESSION_REQUIRED && error.data === HELLO)
      return "the server requires compression. Set compression to 'optional'";
    // A foreign server refuses, or with a catch-all handler gives an answer that means nothing.
    if (!isObject(result) || typeof result.codec !== 'string') return undefined;
    const format = [wanted.format, plain].find(({ name }) => name === result.codec);
    const compression = result.compression === BROTLI ? wanted.compression : undefined;
    if (format === undefined || (compression === undefined && (result.compression ?? null) !== null))
      return 'the server chose something that was not asked for';
    this.adopt({ format, compression });
    return undefined;
  }
}
