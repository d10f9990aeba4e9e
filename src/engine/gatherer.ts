/**
 * When what has been gathered for sending is flushed: after the batch that is being handled, or else on the next
 * tick, and at once when the process is exiting.
 */
export abstract class Gatherer {
  protected exiting = false;
  private flushIsComing = false;

  /** It runs no user code, and may be called while a message is being encoded. */
  abstract flush(): void;

  /** For when the process is exiting, and there is no later. */
  stopGathering(): void {
    this.exiting = true;
    this.flush();
  }

  /** Promises a call of `flushAsPromised` soon, so that sends until then need not arrange one. */
  promiseFlush(): void {
    this.flushIsComing = true;
  }

  readonly flushAsPromised = (): void => {
    this.flushIsComing = false;
    this.flush();
  };

  protected arrangeFlush(): void {
    if (this.flushIsComing) return;
    this.flushIsComing = true;
    process.nextTick(this.flushAsPromised);
  }
}
