import type { Adapter, Bytes, Decoder, Input } from './adapter.js';
import { byteAdapter, type ReadBody } from './body.js';
import { frameInvalid } from './errors.js';
import { BodyScanner } from './marks/body-scanner.js';
import { Ending } from './marks/ending.js';
import { MarkSet, matchMark } from './marks/mark-set.js';
import { type MarkOptions, markRules, toEscaping, toMark } from './marks/options.js';
import { aBoolean, checkOptions, type Rules } from './options.js';
import { SizeLimit } from './size-limit.js';

export interface BetweenAndOptions extends MarkOptions {
  /** Makes bytes outside a frame an error. Otherwise they are dropped as noise. Default: false. */
  strict?: boolean;
}

const rules: Rules<BetweenAndOptions> = { strict: aBoolean, ...markRules };

interface Opening {
  readonly mark: Buffer;
  /** What finds the mark in noise. Absent where noise is an error. */
  readonly search: MarkSet | undefined;
}

/**
 * Frames that lie between two marks, which may be the same.
 *
 *     | noise | start | body | end | noise | start | body | end |
 */
export function betweenAnd(
  start: Bytes,
  end: Bytes,
  options: BetweenAndOptions = {},
): Adapter<Buffer, Bytes> {
  const startMark = toMark('betweenAnd', 'the start mark', start);
  const endMark = toMark('betweenAnd', 'the end mark', end);
  checkOptions('betweenAnd', options, rules);
  const opening = {
    mark: startMark,
    search: options.strict ? undefined : new MarkSet([startMark], undefined),
  };
  const ending = new Ending(
    [endMark],
    toEscaping('betweenAnd', options, [startMark, endMark]),
    new SizeLimit(options),
  );
  return byteAdapter((read) => new BetweenDecoder(opening, ending, read), ending.encoder(startMark));
}

class BetweenDecoder<Message> implements Decoder<Message> {
  private readonly opening: Opening;
  private readonly scanner: BodyScanner<Message>;

  constructor(opening: Opening, ending: Ending, read: ReadBody<Message>) {
    this.opening = opening;
    this.scanner = new BodyScanner(ending, read);
  }

  decode(input: Input): Message | undefined {
    if (this.scanner.skipping) return this.scanner.scan(input, 0);
    const size = matchMark(this.opening.mark, input.bytes, input.start, input.end);
    if (size > 0) return this.scanner.scan(input, size);
    this.dropNoise(input, size < 0);
    return undefined;
  }

  private dropNoise(input: Input, mayBeMark: boolean): void {
    const { search } = this.opening;
    if (search === undefined) {
      if (mayBeMark) return;
      throw frameInvalid(
        'There are bytes outside a frame. Check the marks, or turn strict off to drop such bytes.',
      );
    }
    const at = search.find(input.bytes, input.start);
    input.consume((input.ended && search.found === undefined ? input.end : at) - input.start);
  }
}
