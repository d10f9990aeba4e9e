import type { Route } from '../contract/contract.js';
import type { AnyLink } from '../link/channel.js';
import type { Call, Outcome } from '../types.js';

/** What a context reads its members from. */
export interface CallState {
  readonly route: Route;
  readonly link: AnyLink;
  readonly isNotification: boolean;
  readonly deadline: number | undefined;
  readonly session: unknown;
  input: unknown;
  scope: unknown;
  meta: Record<string, unknown> | undefined;
  getSignal(): AbortSignal;
  defer(dispose: (outcome: Outcome) => unknown): void;
}

/** A handler's second argument. Each member is a getter, so a handler pays only for those that it uses. */
export class CallContext implements Call {
  readonly #call: CallState;

  constructor(call: CallState) {
    this.#call = call;
  }

  get method(): string {
    return this.#call.route.name;
  }

  get input(): unknown {
    return this.#call.input;
  }

  get meta(): Record<string, unknown> {
    return (this.#call.meta ??= {});
  }

  get isNotification(): boolean {
    return this.#call.isNotification;
  }

  get signal(): AbortSignal {
    return this.#call.getSignal();
  }

  get deadline(): number | undefined {
    return this.#call.deadline;
  }

  get link(): AnyLink {
    return this.#call.link;
  }

  get peer(): AnyLink['peer'] {
    return this.#call.link.peer;
  }

  get session(): unknown {
    return this.#call.session;
  }

  get scope(): unknown {
    return this.#call.scope;
  }

  get defer(): Call['defer'] {
    return (dispose) => this.#call.defer(dispose);
  }
}
