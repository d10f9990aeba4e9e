import type { Terms } from '../protocol/conversation.js';
import { bareSegment, Command, type Header, headersOf, Signal } from '../protocol/segment.js';
import { type Cookie, Cookies } from './cookies.js';
import { EarlyData } from './early-data.js';
import { RecentlyClosed } from './recently-closed.js';

/** A plain client sends no more segments than this before it has heard of the server's window. */
const FIRST_FLIGHT = 128;

/** A reply is one bare header, so it is never larger than the datagram that it answers. */
export type Verdict =
  | { readonly kind: 'proved'; readonly terms: Terms; readonly earlyData: readonly Buffer[] }
  | { readonly kind: 'unproved'; readonly reply: Buffer }
  | { readonly kind: 'stray'; readonly reply: Buffer | undefined };

/**
 * The server's side of opening, with no I/O and no clock. It judges the datagrams that belong to no open
 * conversation. A `caller` is any text that names both addresses and the conversation's id.
 */
export class Gate {
  private readonly window: number;
  private readonly allowPlain: boolean;
  private readonly cookies = new Cookies();
  private readonly earlyData = new EarlyData();
  private readonly closed = new RecentlyClosed();

  constructor(window: number, allowPlain: boolean) {
    this.window = window;
    this.allowPlain = allowPlain;
  }

  /** The datagram must be well formed. */
  judge(caller: string, datagram: Buffer, now: number, isListening: boolean): Verdict {
    const headers = headersOf(datagram);
    const [first] = headers;
    // Two servers that answered each other's replies would never stop.
    if (headers.some(isReply)) return { kind: 'stray', reply: undefined };
    const isOpening = isListening && first.expected === 0 && !this.closed.has(caller, now);
    const verdict = isOpening
      ? (this.greet(caller, first, now) ?? this.greetPlain(caller, headers, datagram, now))
      : undefined;
    return verdict ?? { kind: 'stray', reply: this.reply(first, Command.Tell, Signal.Reset) };
  }

  onClosed(caller: string, now: number): void {
    this.closed.add(caller, now);
  }

  private greet(caller: string, header: Header, now: number): Verdict | undefined {
    const { command, signal, window } = header;
    if (command !== Command.Ask || (signal !== Signal.Hello && signal !== Signal.Proof)) return undefined;
    if (signal === Signal.Proof && this.cookies.check(caller, header, now))
      return { kind: 'proved', terms: { isPlain: false, window }, earlyData: [] };
    return {
      kind: 'unproved',
      reply: this.reply(header, Command.Tell, Signal.Cookie, this.cookies.make(caller, now)),
    };
  }

  /** A plain client acknowledges any old segment, echoing its time and number. That is how it returns a cookie. */
  private greetPlain(caller: string, headers: Header[], datagram: Buffer, now: number): Verdict | undefined {
    if (!this.allowPlain) return undefined;
    const [first] = headers;
    const subject = `plain ${caller}`;
    if (first.command === Command.Ack && this.cookies.check(subject, first, now)) {
      const terms = { isPlain: true, window: first.window };
      return { kind: 'proved', terms, earlyData: this.earlyData.take(caller, now) };
    }
    const earliest = headers.find(({ command }) => command === Command.Push);
    if (earliest === undefined || earliest.sequence >>> 0 >= FIRST_FLIGHT) return undefined;
    this.earlyData.keep(caller, datagram, now);
    // It may be a Sockwright from before a restart. So both replies are resets too, which a plain client ignores.
    const reply =
      earliest.sequence === 0
        ? this.reply(first, Command.Push, Signal.Reset, this.cookies.make(subject, now))
        : this.reply(first, Command.Tell, Signal.Reset);
    return { kind: 'unproved', reply };
  }

  private reply({ conversation }: Header, command: Command, signal: Signal, cookie?: Cookie): Buffer {
    return bareSegment({ conversation, command, signal, window: this.window, ...cookie });
  }
}

/** A plain peer's `Tell` is one too: it could be answering the last reply. */
function isReply({ command }: Header): boolean {
  return command === Command.Tell;
}
