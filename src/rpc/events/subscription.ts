import { isThenable } from '../contract/schema.js';
import { asError } from '../errors.js';

/** The options of one subscription. */
export interface SubscribeOptions {
  /** Events may have been missed. It runs once they flow again, and before the first that follows the loss. */
  onGap?: () => unknown;
  /**
   * Hears of a later refusal, an invalid event, and what the listener throws. Without it, the link's `onError` does.
   */
  onError?: (error: Error) => unknown;
  /** Ends the subscription when it is aborted. Default: none. */
  signal?: AbortSignal;
}

/** One listener's subscription to one event. */
export interface Subscription extends AsyncDisposable {
  /** The listener hears no more from now on. It resolves once the server has been told, and never rejects. */
  unsubscribe(): Promise<void>;
}

/** The callbacks of one subscription. Nothing that they throw goes further. */
export class Listener {
  /** Settles `subscribe`, while that is waiting for the server. */
  pending: { resolve(): void; reject(error: Error): void } | undefined = undefined;
  hasLeft = false;
  private readonly listen: (value: unknown) => unknown;
  private readonly options: SubscribeOptions;
  private readonly report: (error: unknown) => void;

  constructor(
    listen: (value: unknown) => unknown,
    options: SubscribeOptions,
    report: (error: unknown) => void,
  ) {
    this.listen = listen;
    this.options = options;
    this.report = report;
  }

  onEvent(value: unknown): void {
    this.run(this.listen, value);
  }

  onGap(): void {
    const { onGap } = this.options;
    if (onGap) this.run(() => onGap(), undefined);
  }

  readonly onError = (error: unknown): void => {
    const { onError } = this.options;
    if (onError) new Promise((resolve) => resolve(onError(asError(error)))).catch(this.report);
    else this.report(error);
  };

  private run(callback: (value: unknown) => unknown, value: unknown): void {
    if (this.hasLeft) return;
    try {
      const result = callback(value);
      if (isThenable(result)) result.then(undefined, this.onError);
    } catch (error) {
      this.onError(error);
    }
  }
}
