import { usageError } from '../../../adapters/errors.js';
import {
  type Adapter,
  betweenAnd,
  fixedHeader,
  fixedSize,
  pack,
  terminator,
} from '../../../adapters/index.js';
import { lengthFields, type LengthType } from '../../../adapters/headers/length-field.js';
import { parseEscapes } from './escapes.js';
import { quote } from './mistake.js';
import { parseSize } from './quantities.js';

const FRAMING_HELP =
  'lines, terminator:MARK, between:MARK,MARK, fixed:SIZE, pack, or a length field: u8, varint, ' +
  'or u16, u24, u32 or u64 with be or le, as in u32be or u16be:length-offset=4,header-size=6';

const HEADER_OPTIONS = new Map([
  ['length-offset', 'lengthOffset'],
  ['length-adjust', 'lengthAdjust'],
  ['header-size', 'headerSize'],
]);

/** The adapter that a framing's name stands for. A mark is written with escapes, as in `terminator:\r\n`. */
export function adapterFor(framing: string): Adapter<Buffer> {
  const adapter = parseFraming(framing);
  if (adapter !== undefined) return adapter;
  throw usageError('ERR_INVALID_OPTION', `There is no framing ${quote(framing)}. Expected ${FRAMING_HELP}.`);
}

function parseFraming(framing: string): Adapter<Buffer> | undefined {
  if (framing === 'lines') return terminator(['\n', '\r\n']);
  if (framing === 'pack') return pack({ maxFrameSize: 0x3fffff });
  const [name, ...rest] = framing.split(':');
  const detail = rest.join(':');
  if (Object.hasOwn(lengthFields, name)) return lengthFraming(name as LengthType, detail);
  if (name === 'fixed') {
    const size = parseSize(detail);
    return size === undefined ? undefined : fixedSize(size);
  }
  if (name === 'terminator') {
    const mark = parseEscapes(detail);
    return mark && terminator(mark);
  }
  const marks = detail.split(',').map(parseEscapes);
  const [start, end] = marks;
  return name === 'between' && marks.length === 2 && start && end ? betweenAnd(start, end) : undefined;
}

function lengthFraming(length: LengthType, detail: string): Adapter<Buffer> | undefined {
  const options: Record<string, number> = {};
  for (const part of detail === '' ? [] : detail.split(',')) {
    const [, key = '', amount] = /^(.*)=(-?\d+)$/.exec(part) ?? [];
    const option = HEADER_OPTIONS.get(key);
    if (option === undefined) return undefined;
    options[option] = Number(amount);
  }
  // A header with more in it than the length is worth seeing.
  return fixedHeader({
    length,
    ...options,
    keepHeader: 'lengthOffset' in options || 'headerSize' in options,
  });
}
