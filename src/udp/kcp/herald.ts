import type { Socket, SocketOwner } from '../../engine/engine.js';
import type { Conversation } from './protocol/conversation.js';

/** What a herald needs of its socket. */
export interface Heralded extends Pick<Socket, 'bufferedBytes' | 'bytesWritten'> {
  readonly conversation: Conversation;
  /** The owner, until it has had its last call. Any call may be that, so this is read anew for each. */
  readonly audience: SocketOwner | undefined;
}

/** Tells a socket's owner of progress, as a kernel would: each piece of news once, and only when it is due. */
export class Herald {
  /** Whether a flush has left bytes buffered, so that the owner is waiting to hear of them. */
  isBacklogged = false;
  private readonly socket: Heralded;
  /** `bytesWritten`, when the owner last heard. */
  private toldBytes = 0;
  private hasToldEnd = false;
  private hasToldFinish = false;

  constructor(socket: Heralded) {
    this.socket = socket;
  }

  tellBacklog(): void {
    if (this.socket.bufferedBytes === 0) return;
    this.isBacklogged = true;
    this.socket.audience?.onBacklog();
  }

  tellSent(): void {
    const { socket } = this;
    if (!this.isBacklogged || socket.bytesWritten === this.toldBytes) return;
    this.toldBytes = socket.bytesWritten;
    this.isBacklogged = socket.bufferedBytes > 0;
    socket.audience?.onSent();
  }

  tellEnd(): void {
    const { receiver } = this.socket.conversation;
    if (this.hasToldEnd || !receiver.hasEnded || !receiver.isCaughtUp) return;
    this.hasToldEnd = true;
    this.socket.audience?.onEnd();
  }

  /**
   * The owner closes on hearing this, so it is for a conversation that is over. It does not wait for reading, which
   * may be paused for good. If `onEnd` has sent something, that is lost, and an error follows.
   */
  tellFinish(): void {
    const { conversation } = this.socket;
    if (this.hasToldFinish || !conversation.isEnding || !conversation.isWhole) return;
    this.hasToldFinish = true;
    this.socket.audience?.onFinish();
  }
}
