import type { Socket } from '../engine/engine.js';
import type { Place } from '../engine/settings.js';
import type { Target } from '../socket/address.js';
import { isThenable } from '../socket/connection/handlers.js';
import { connectTimedOut, type SocketError } from '../socket/errors.js';
import { Alarm } from '../socket/limits/timer-wheel.js';
import type { Dial } from '../socket/opening/dial.js';
import { Handshake } from '../socket/opening/handshake.js';
import type { Passage } from './connection.js';
import type { ClientEnds } from './dialer.js';
import { allTargetsFailed, choiceTimedOut, noTarget } from './errors.js';
import type { Ledger } from './ledger.js';
import type { ChooseTarget } from './options.js';
import type { Rule } from './rule.js';
import type { Selection } from './targets/selection.js';
import { misfitForUdpTarget } from './udp/options.js';

/** Whom a search is for. If no target is found, it is destroyed with the reason. */
export interface Seeker extends Passage {
  /** Whether it waits to hear from a UDP target, and then calls either `selection.connected` or `resume`. */
  readonly confirmsUdp?: true;
  /** The handshake's socket needs an owner before this returns. Releasing the selection is now the seeker's part. */
  onFound(target: Handshake, selection: Selection): void;
}

/** Gets one client a stream to a target, trying each in turn. It is its own alarm, to save an object. */
export class Search extends Alarm {
  selection: Selection | undefined = undefined;
  private readonly rule: Rule;
  private readonly seeker: Seeker;
  private readonly client: ClientEnds;
  private isOver = false;
  private target: Target | undefined = undefined;
  /** The attempt under way is one of these two. */
  private socket: Socket | undefined = undefined;
  private dial: Dial<void> | undefined = undefined;
  private failures: SocketError[] | undefined = undefined;

  constructor(rule: Rule, seeker: Seeker, client: ClientEnds) {
    super();
    this.rule = rule;
    this.seeker = seeker;
    this.client = client;
  }

  /** `offset` is how far into its range the listening port is. It may fail before it returns. */
  start(offset: number, ledger: Ledger): void {
    const { choose } = this.rule;
    if (choose === undefined) this.select(offset, undefined);
    else this.ask(choose, offset, ledger);
  }

  /** The UDP target that was found has refused at this address. Its name's others come before other targets. */
  resume(ip: string, error: SocketError): void {
    const { selection, target } = this;
    if (target !== undefined && selection?.avoid(ip)) this.startDial(target, selection);
    else this.onFailure(error);
  }

  stop(): void {
    this.isOver = true;
    this.cancel();
    this.socket?.close();
    this.dial?.cancel(undefined);
    this.selection?.release();
  }

  protected ring(): void {
    const { timeout } = this.rule.dialer;
    if (this.target === undefined) this.seeker.destroy(choiceTimedOut(timeout));
    else this.onFailure(connectTimedOut(this.target, timeout));
  }

  private ask(choose: ChooseTarget, offset: number, ledger: Ledger): void {
    const { seeker } = this;
    const onThrown = (thrown: unknown): void =>
      seeker.destroy(ledger.reportFailure('target', thrown, seeker));
    const onChosen = (chosen: unknown): void => {
      if (this.isOver) return;
      this.cancel();
      if (chosen === undefined || chosen === null) seeker.destroy(noTarget());
      else this.select(offset, chosen, ledger);
    };
    let result;
    try {
      result = ledger.apart(() => choose(seeker.connection));
    } catch (thrown) {
      onThrown(thrown);
      return;
    }
    if (!isThenable(result)) {
      onChosen(result);
      return;
    }
    if (!this.isOver) this.set(this.rule.dialer.timeout);
    Promise.resolve(result).then(onChosen, onThrown);
  }

  private select(offset: number, chosen: unknown, ledger?: Ledger): void {
    try {
      this.selection = this.rule.pool.select(offset, this.client, chosen);
    } catch (error) {
      // Only what a function has chosen can be malformed, and its author should hear of that.
      ledger?.report(error as Error, this.seeker);
      this.seeker.destroy(error as Error);
      return;
    }
    this.tryNext(this.selection);
  }

  private tryNext(selection: Selection): void {
    const target = (this.target = selection.next());
    if (target === undefined) {
      this.seeker.destroy(allTargetsFailed(this.failures ?? []));
      return;
    }
    this.seeker.target = selection.text;
    const misfit = selection.isUdp ? misfitForUdpTarget(this.rule.options) : undefined;
    if (misfit !== undefined) {
      this.seeker.destroy(misfit);
      return;
    }
    try {
      const place = selection.isUdp ? undefined : this.rule.dialer.placeOf(target);
      if (place === undefined) this.startDial(target, selection);
      else this.connect(place, selection);
    } catch (error) {
      this.onFailure(error as Error);
    }
  }

  private connect(place: Place, selection: Selection): void {
    const { dialer } = this.rule;
    const socket = selection.reach.transport.connect(place, dialer.settings, (error) => {
      if (error !== undefined) {
        this.onFailure(error);
        return;
      }
      const handshake = new Handshake(socket);
      void dialer.headerStep(this.client)?.(handshake);
      this.win(handshake, selection);
    });
    this.socket = socket;
    this.set(dialer.timeout);
  }

  private startDial(target: Target, selection: Selection): void {
    const { dialer } = this.rule;
    const dial = dialer.dial(target, selection.reach, this.client, (handshake) =>
      this.win(handshake, selection),
    );
    this.dial = dial;
    dial.outcome.catch((error: unknown) => this.onFailure(error as Error));
    dial.start();
  }

  private win(handshake: Handshake, selection: Selection): void {
    this.cancel();
    this.socket = this.dial = undefined;
    // This may call `onHealth`, which may close anything.
    if (!(this.seeker.confirmsUdp && selection.isUdp)) selection.connected();
    if (this.isOver) handshake.cancel();
    else this.seeker.onFound(handshake, selection);
  }

  private onFailure(error: SocketError): void {
    const { selection } = this;
    if (this.isOver || selection === undefined) return;
    this.cancel();
    this.socket?.close();
    this.socket = this.dial = undefined;
    (this.failures ??= []).push(error);
    selection.failed(error);
    if (!(this.isOver as boolean)) this.tryNext(selection);
  }
}
