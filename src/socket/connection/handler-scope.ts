import { AsyncResource } from 'node:async_hooks';
import { handlerFailed } from '../errors.js';
import type { Settings } from '../settings.js';
import type { Connection } from './connection.js';
import { callGuarded, report, reportFailure } from './handlers.js';

/**
 * Where one connection's handlers run, and what becomes of their failures.
 *
 * It is an async context of its own, which starts as a copy of the one that it is made in. So a store that one
 * connection enters reaches no other.
 */
export abstract class HandlerScope extends AsyncResource {
  abstract readonly connection: Connection<unknown>;
  abstract get settings(): Settings;
  abstract get isClosed(): boolean;
  abstract abandon(error: Error): void;

  /** Calls a handler whose promise nothing waits for. */
  call(name: string, call: () => unknown): void {
    callGuarded(call, (thrown) => this.onHandlerFailure(name, thrown));
  }

  callOnDrain(): void {
    const { onDrain } = this.settings;
    if (onDrain) this.call('onDrain', () => onDrain(this.connection));
  }

  callOnClose(error: Error | undefined): void {
    const { onClose } = this.settings;
    if (onClose) this.call('onClose', () => onClose(this.connection, error));
  }

  onHandlerFailure(name: string, thrown: unknown): void {
    const failure = handlerFailed(name, thrown);
    if (!this.isClosed) this.abandon(failure);
    reportFailure(this.settings, failure, this.connection);
  }

  report(error: Error): void {
    report(this.settings, error, this.connection);
  }

  /** For an error that user code has caused, which `onError` might otherwise cause again without end. */
  reportSoon(error: Error): void {
    setImmediate(() => this.runInAsyncScope(() => this.report(error)));
  }
}
