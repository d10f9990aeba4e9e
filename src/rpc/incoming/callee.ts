import type { Route } from '../contract/contract.js';
import {
  CANCELLED,
  CLOSING,
  type ErrorObject,
  fromErrorObject,
  linkClosed,
  type RpcError,
} from '../errors.js';
import type { Channel } from '../link/channel.js';
import type { Reply } from '../link/reply.js';
import { Queue } from '../waiting/queue.js';
import { overloaded, tooMany } from './failures.js';
import type { Handler } from './handler.js';
import { type CallKeeper, IncomingCall, type Request } from './incoming-call.js';
import { InputTally } from './input-tally.js';

/** About what a notification takes in memory while it waits for a place, beside its input. */
const QUEUED_OVERHEAD = 256;

const byLink = new WeakMap<object, Callee>();

/** The half of a link that answers: it admits calls, and starts them in the order in which they came. */
export class Callee implements CallKeeper {
  readonly channel: Channel;
  /** Those in flight, by id. One that has no id, or whose id a later call has taken, is its own key. */
  readonly calls = new Map<unknown, IncomingCall>();
  isRefusing = false;
  /** Set once a client is told that the link is closing: what it could not send again elsewhere is still taken. */
  takesLatecomers = false;
  running: IncomingCall | undefined = undefined;
  private readonly handlers: ReadonlyMap<string, Handler>;
  private readonly inputs = new InputTally(0);
  /** Those that have not started, because they or a call before them wait for a schema or for the session. */
  private waiting: Set<IncomingCall> | undefined = undefined;
  /** Notifications that came while the link was full. Their sender could not be told of a refusal. */
  private queued: { readonly calls: Queue<IncomingCall>; readonly inputs: InputTally } | undefined =
    undefined;
  /** What new calls wait for: at first the session, and then any plugin's hold. */
  private pauses = 1;
  /** Those that have come since the latest hold began, and so are meant for the session that it may bring. */
  private behindHold: WeakSet<IncomingCall> | undefined = undefined;
  /** Set while several calls are being cancelled. The end of one must not start another whose turn is yet to come. */
  private isCancelling = false;
  private hasSession = false;
  private streamCount = 0;
  private closedBy: Error | undefined = undefined;

  constructor(channel: Channel, handlers: ReadonlyMap<string, Handler>) {
    this.channel = channel;
    this.handlers = handlers;
    byLink.set(channel.link, this);
  }

  /** For a server, all of whose links have one. */
  static of(link: object): Callee {
    return byLink.get(link) as Callee;
  }

  /** Whether the link has a session, and one that may call what is not public. */
  get isAdmitted(): boolean {
    return this.hasSession && !this.channel.plugins?.refusalOf([]);
  }

  /** Whether no call is still to be answered. Handlers that were cancelled may be running. */
  get isIdle(): boolean {
    return !this.isBusyWith(() => true);
  }

  get unfinished(): IncomingCall[] {
    return [...this.calls.values(), ...(this.queued?.calls ?? []), ...(this.running ? [this.running] : [])];
  }

  /** Returns false if there is no such method. */
  receive(request: Request, reply: Reply, size: number): boolean {
    const { id, method } = request;
    const handler = this.handlers.get(method);
    if (!handler) return false;
    const refusal = this.refusalOf(handler, id);
    if (!refusal) this.admit(this.createCall(handler, request, reply, size));
    else if (id !== undefined || refusal === CLOSING || handler.route.streaming)
      this.refuse(request, reply, refusal);
    else this.enqueue(this.createCall(handler, request, reply, size));
    return true;
  }

  pause(): void {
    this.pauses++;
    this.behindHold = new WeakSet();
  }

  resume(): void {
    if (--this.pauses === 0) {
      this.hasSession = true;
      this.behindHold = undefined;
    }
    for (const call of this.waiting ?? []) if (this.pauses === 0 && call.stage === 'new') call.validate();
    this.advance();
  }

  advance(): void {
    if (this.isCancelling) return;
    for (const call of this.waiting ?? []) {
      if (!call.reason && (call.stage === 'new' || call.stage === 'validating')) break;
      this.waiting?.delete(call);
      if (call.stage === 'ready' && !this.closedBy) call.start();
    }
    if (this.waiting?.size === 0) this.waiting = undefined;
    this.channel.changed.ring();
  }

  hold(call: IncomingCall): void {
    const namesake = this.calls.get(call.id);
    if (namesake) this.calls.set(namesake, namesake);
    this.calls.set(call.id === undefined ? call : call.id, call);
    this.inputs.count(call, 1);
    if (call.streams) this.streamCount++;
    // Its handler closed the link before it returned.
    if (this.closedBy) call.cancel(this.closedBy);
  }

  release(call: IncomingCall): void {
    this.calls.delete(this.calls.get(call.id) === call ? call.id : call);
    this.inputs.count(call, -1);
    if (call.streams) this.streamCount--;
    this.waiting?.delete(call);
    if (this.queued) this.admitQueued();
    this.channel.changed.ring();
  }

  /** Nothing more will come from the peer. With `isListening`, it may still want the answers that can be given. */
  lose(cause: Error | undefined, isListening: boolean): void {
    for (const call of this.calls.values())
      if (!call.isNotification && (!isListening || call.streams?.needsCaller))
        call.cancel(linkClosed(cause), CANCELLED);
  }

  /** None is answered: the close that follows tells their callers. */
  cancelAll(reason: Error): void {
    this.isRefusing = true;
    this.takesLatecomers = false;
    this.closedBy ??= reason;
    if (this.queued) this.channel.complain(reason);
    for (let call; (call = this.queued?.calls.shift());) call.cancel(reason);
    this.queued = undefined;
    for (const call of this.calls.values()) call.cancel(reason);
  }

  /** The session has changed. A call that waits for a place was sent under the last, and must not run under another. */
  cancelRefused(refusalOf: (route: Route) => RpcError | undefined): void {
    this.isCancelling = true;
    try {
      for (const call of this.unfinished) {
        const isAskedLater = call.stage === 'new' && (this.behindHold?.has(call) ?? !this.hasSession);
        const refusal = !isAskedLater && refusalOf(call.route);
        if (refusal) call.cancel(refusal, refusal);
      }
    } finally {
      this.isCancelling = false;
    }
    this.advance();
  }

  /** What `close` gives to a handler. The link waits for its answer, so the handler waits only for the other calls. */
  async closedFor(call: IncomingCall, closed: Promise<void>): Promise<void> {
    const isWaiting = () => call.stage === 'running' && !call.reason;
    call.isCloser = true;
    // By then, a handler that is not waiting for this has most likely returned.
    await new Promise((resolve) => setTimeout(resolve));
    while (isWaiting() && this.isBusyWith((other) => !other.isCloser)) await this.channel.changed.wait();
    if (!isWaiting()) await closed;
  }

  private createCall(handler: Handler, request: Request, reply: Reply, size: number): IncomingCall {
    const call = new IncomingCall(this, handler, request, reply, size);
    this.behindHold?.add(call);
    return call;
  }

  private isBusyWith(counts: (call: IncomingCall) => boolean): boolean {
    for (const call of this.calls.values()) if (!call.reason && counts(call)) return true;
    return this.queued !== undefined;
  }

  private admit(call: IncomingCall): void {
    if (this.pauses === 0) call.validate();
    if (call.stage === 'ready' && !this.waiting) call.start();
    else if (call.stage !== 'over' && call.stage !== 'disposing') {
      (this.waiting ??= new Set()).add(call);
      call.hold();
    }
  }

  private refuse(request: Request, reply: Reply, refusal: ErrorObject): void {
    const { channel } = this;
    if (request.id === undefined) channel.complain(fromErrorObject(refusal), request.method);
    else channel.refuse(reply, request.id, refusal);
    channel.plugins?.observer?.onRefusal(request, refusal);
  }

  private enqueue(call: IncomingCall): void {
    const { channel } = this;
    const queued = (this.queued ??= { calls: new Queue(), inputs: new InputTally(QUEUED_OVERHEAD) });
    if (queued.inputs.bytes < channel.settings.maxInputBytes) {
      queued.calls.push(call);
      queued.inputs.count(call, 1);
    } else {
      // Closing is the only way to tell the sender that one is lost.
      channel.refuse(channel.wire, null, tooMany('maxInputBytes'));
      const error = overloaded();
      call.cancel(error);
      channel.wire.close(error);
    }
  }

  private admitQueued(): void {
    for (let call; !this.limitReached && (call = this.queued?.calls.shift());) {
      this.queued?.inputs.count(call, -1);
      if (this.queued?.calls.isEmpty) this.queued = undefined;
      if (!call.reason) this.admit(call);
    }
  }

  private get limitReached(): string | undefined {
    const { maxCalls, maxInputBytes } = this.channel.settings;
    if (this.calls.size >= maxCalls) return 'maxCalls';
    return this.inputs.bytes >= maxInputBytes ? 'maxInputBytes' : undefined;
  }

  private refusalOf({ route }: Handler, id: Request['id']): ErrorObject | undefined {
    if (this.isRefusing && !(this.takesLatecomers && (id === undefined || route.inputStreams)))
      return CLOSING;
    const hasTooManyStreams = route.streaming && this.streamCount >= this.channel.settings.maxStreams;
    const limit = hasTooManyStreams ? 'maxStreams' : this.limitReached;
    return limit === undefined ? undefined : tooMany(limit);
  }
}
