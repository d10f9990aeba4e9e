import { EventEmitter } from 'node:events';
import { finished, type Readable, type Writable } from 'node:stream';
import { toBuffer } from '../../../adapters/body.js';
import { encodeFrame } from '../../../adapters/encode-frame.js';
import { type CodedError, isSkipped } from '../../../adapters/errors.js';
import { FrameReader } from '../../../adapters/frame-reader.js';
import { checkOptions, invalidOption, type Rules } from '../../../adapters/options.js';
import { connectionClosed } from '../../socket/errors.js';
import { closeTimedOut } from '../errors.js';
import { peerTooSlow } from '../wire/errors.js';
import { CLOSE_TIMEOUT, MAX_BUFFERED_BYTES } from '../wire/send-limits.js';
import type { Transport, TransportMessage, TransportReceiver } from '../wire/transport.js';
import {
  FramedTransport,
  type Framing,
  framingFrom,
  type FramingOptions,
  framingRules,
} from './framing/framing.js';

export interface StdioOptions extends FramingOptions {
  /** The child process to talk to, whose `stdin` and `stdout` are pipes. Default: whoever started this process. */
  child?: { readonly stdin: Writable | null; readonly stdout: Readable | null };
}

const stdioRules: Rules<StdioOptions> = {
  ...framingRules,
  child: { expected: 'a child process', accepts: (value) => typeof value === 'object' && value !== null },
};

/** A transport over a child process's stdin and stdout, or over this process's own. */
export function stdioTransport(options: StdioOptions = {}): Transport {
  if ('stdin' in Object(options)) throw invalidOption('stdioTransport', 'give the process as { child }');
  checkOptions('stdioTransport', options, stdioRules);
  const { child } = options;
  if (child === undefined) return new StreamTransport(process.stdin, process.stdout, framingFrom(options));
  if (!child.stdin || !child.stdout)
    throw invalidOption('stdioTransport', "the child's stdin and stdout must be 'pipe'");
  const transport = new StreamTransport(child.stdout, child.stdin, framingFrom(options));
  if (child instanceof EventEmitter) child.on('error', (error: Error) => transport.finish(error));
  return transport;
}

class StreamTransport extends FramedTransport implements Transport {
  private readonly input: Readable & { unref?(): unknown };
  private readonly output: Writable;
  private readonly reader: FrameReader<TransportMessage>;
  private receiver: TransportReceiver | undefined = undefined;
  private isInputDone = false;
  private isOutputDone = false;
  private isClosed = false;
  private error: Error | undefined = undefined;
  private closeTimer: NodeJS.Timeout | undefined = undefined;

  constructor(input: Readable, output: Writable, framing: Framing) {
    super(framing);
    this.input = input;
    this.output = output;
    this.reader = new FrameReader(this.adapter.createDecoder());
    this.reader.borrow = true;
    // A child's last words may still be on their way when its stdin breaks.
    finished(output, { readable: false }, (error) => {
      if (error?.code === 'EPIPE') this.error ??= error;
      this.isOutputDone = true;
      if (this.isInputDone) this.finish();
    });
  }

  get bufferedBytes(): number {
    return this.output.writableLength;
  }

  start(receiver: TransportReceiver): void {
    this.receiver = receiver;
    if (this.isClosed) receiver.onClose(this.error);
    this.output.on('drain', () => receiver.onDrain());
    this.input.on('data', (chunk: Buffer | string) => this.read(receiver, toBuffer(chunk)));
    finished(this.input, { writable: false }, (error) => {
      if (error) this.finish(error);
      else this.read(receiver, undefined);
    });
  }

  send(message: TransportMessage): boolean {
    const { output } = this;
    if (output.writableLength >= MAX_BUFFERED_BYTES) this.finish(peerTooSlow(MAX_BUFFERED_BYTES));
    if (this.isOutputDone || this.isClosed) throw connectionClosed(this.error);
    const frame = encodeFrame(this.adapter, message);
    if (output.writableCorked === 0) {
      output.cork();
      process.nextTick(() => output.uncork());
    }
    return output.write(frame);
  }

  close(): void {
    this.isInputDone = true;
    if (this.isOutputDone) this.finish();
    if (this.isClosed) return;
    this.closeTimer ??= setTimeout(() => this.finish(closeTimedOut(CLOSE_TIMEOUT)), CLOSE_TIMEOUT).unref();
    this.output.end();
  }

  destroy(): void {
    while (this.output.writableCorked > 0) this.output.uncork();
    this.finish();
  }

  finish(error?: Error): void {
    if (this.isClosed) return;
    this.isClosed = this.isInputDone = true;
    this.error ??= error;
    clearTimeout(this.closeTimer);
    // Destroying this process's own stdout does nothing, but ending it tells the peer.
    if (!this.isOutputDone) this.output.end().destroy();
    // It is read on, or a peer that is still writing would block or break. But it must not keep this process alive.
    this.input.unref?.();
    this.receiver?.onClose(this.error);
  }

  protected onAdapterChange(): void {
    this.reader.setDecoder(this.adapter.createDecoder());
  }

  /** `undefined` is the end of the input. */
  private read(receiver: TransportReceiver, chunk: Buffer | undefined): void {
    const { reader } = this;
    if (this.isInputDone) return;
    if (chunk === undefined) reader.finish();
    else reader.push(chunk, 0, chunk.length);
    try {
      for (let message; (message = reader.next()) !== undefined;) receiver.onMessage(message);
    } catch (error) {
      if (isSkipped(error) && (error as CodedError).code === 'ERR_FRAME_TOO_LARGE') receiver.onOversize();
      this.error ??= error as Error;
      this.close();
      return;
    }
    reader.keep();
    if (chunk !== undefined) return;
    this.isInputDone = true;
    if (this.isOutputDone) this.finish();
    else receiver.onEnd();
  }
}
