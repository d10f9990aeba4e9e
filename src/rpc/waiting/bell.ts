/** Wakes whoever is waiting for something to change. It costs nothing while nobody is. */
export class Bell {
  private promise: Promise<void> | undefined = undefined;
  private resolve: (() => void) | undefined = undefined;

  wait(): Promise<void> {
    return (this.promise ??= new Promise((resolve) => (this.resolve = resolve)));
  }

  /** Resolves once `isDone` is true after a ring, or `delay` milliseconds have passed. */
  async until(isDone: () => boolean, delay: number): Promise<void> {
    const time = { isUp: false };
    const timer = setTimeout(() => {
      time.isUp = true;
      this.ring();
    }, delay);
    // A handler that is running at this moment has yet to be counted, or answered.
    await Promise.resolve();
    while (!time.isUp && !isDone()) await this.wait();
    clearTimeout(timer);
  }

  ring(): void {
    if (!this.resolve) return;
    this.resolve();
    this.promise = this.resolve = undefined;
  }
}
