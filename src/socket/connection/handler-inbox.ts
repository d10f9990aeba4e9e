import { isThenable } from './handlers.js';
import { Hold } from './holds.js';
import { Inbox, Stage } from './inbox.js';

/** Pushes each message to `onMessage`. */
export class HandlerInbox extends Inbox {
  protected get borrows(): boolean {
    return this.lifecycle.settings.borrow;
  }

  get isStarved(): boolean {
    return this.isClear;
  }

  get isHeldUp(): boolean {
    return this.isHeldBy(Hold.Paused | Hold.Awaiting);
  }

  protected deliver(): void {
    const { connection, settings } = this.lifecycle;
    const { onMessage } = settings;
    if (this.stage > Stage.Cut) return;
    const reader = this.takeReader();
    while (this.isClear || !this.isHeldBy(Hold.Any)) {
      let message;
      try {
        message = reader.next();
      } catch (error) {
        this.onFrameError(error);
        continue;
      }
      if (message === undefined) return;
      try {
        const result = onMessage?.(connection, message);
        if (result !== undefined && isThenable(result)) this.holdUntil('onMessage', result);
      } catch (thrown) {
        this.lifecycle.onHandlerFailure('onMessage', thrown);
      }
    }
  }

  /** Until something is waiting, even a held connection reads, and so notices when its peer has gone. */
  protected wantsMore(): boolean {
    if (this.isClear || this.size === 0) return true;
    // Closing has to reach the end of the input, even if the pause is never going to end.
    return this.isWaived(Hold.Paused) && this.size < this.lifecycle.settings.maxBufferedBytes;
  }

  protected isFinished(): boolean {
    if (!this.isHeldBy(Hold.Any)) return true;
    // A half-open connection's two directions are independent, so ending one does not give up on the other.
    if (this.isWaived(Hold.Paused) && !this.lifecycle.settings.allowHalfOpen) return true;
    return this.size === 0 && (this.stage === Stage.Cut || !this.isCloseHeldBy(Hold.Any));
  }
}
