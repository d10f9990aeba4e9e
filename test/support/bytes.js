import { fixedHeader, terminator, text } from 'sockwright/adapters';

export const KiB = 1024;
export const MiB = 1024 * KiB;

export const lines = text(terminator('\n'));
export const frames = fixedHeader({ length: 'u32le' });

/** What `frames` puts on the wire, made without its help. */
export function frameOf(body) {
  const header = Buffer.alloc(4);
  header.writeUInt32LE(Buffer.byteLength(body));
  return Buffer.concat([header, Buffer.from(body)]);
}

/** The same bytes for the same seed. Their period is a prime, so that a block out of place shows. */
export function noise(size, seed = 0) {
  const period = Buffer.alloc(Math.min(size, 65_521));
  let state = seed;
  for (let i = 0; i < period.length; i++) {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) | 0;
    period[i] = state >>> 24;
  }
  return Buffer.alloc(size, period);
}

/** Whether keeping a message keeps more memory alive than the manual says. */
export const pinsTooMuch = ({ buffer, length }) => buffer.byteLength > Math.max(8 * KiB, 2 * length);

export function times(count, make) {
  return Array.from({ length: count }, (_, index) => make(index));
}
