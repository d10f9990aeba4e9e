import { isDeepStrictEqual } from 'node:util';
import test from 'ava';
import { betweenAnd, fixedHeader, mapped, terminator, wrapStream } from 'sockwright/adapters';
import { KiB } from '../support/bytes.js';
import { noise } from './support/properties.js';
import { cut, decode, encode, streamOf } from './support/wire.js';

const LARGE = 100_000;
const PIECES = [[Infinity], [65_536], [1000], [LARGE - 1, 30]];

const sent = [10, LARGE, 20, LARGE, LARGE, 0, 3000, 5000, 3 * LARGE, 30].map((size, seed) =>
  noise(size, seed, [0x0a]),
);

/** Moves a large body's memory away, as posting it to a worker would, and returns the body at its new place. */
function transfer(body) {
  return body.length < LARGE ? body : Buffer.from(structuredClone(body, { transfer: [body.buffer] }));
}

for (const [name, adapter] of Object.entries({
  fixedHeader: fixedHeader({ length: 'u32le' }),
  terminator: terminator('\n'),
  'betweenAnd with an escape': betweenAnd('<', '>', { escape: '\\' }),
})) {
  const wire = encode(adapter, ...sent);

  /** Asserts that every message is right in the end, when `handle` was given each as it came. */
  async function survives(t, handle) {
    for (const sizes of PIECES) {
      const received = [];
      const chunks = cut(Buffer.from(wire), sizes);
      for await (const body of wrapStream(streamOf(chunks), adapter)) received.push(handle(body));
      t.true(isDeepStrictEqual(received, sent), `in pieces of ${sizes}`);
    }
  }

  test(`messages from ${name} stay intact when the chunks are overwritten`, async (t) => {
    for (const sizes of PIECES) {
      const source = Buffer.from(wire);
      const received = await decode(adapter, cut(source, sizes));
      source.fill(0);
      t.true(isDeepStrictEqual(received, sent), `in pieces of ${sizes}`);
    }
  });

  test(`overwriting a message from ${name} harms no other`, (t) =>
    survives(t, (body) => {
      const copy = Buffer.from(body);
      body.fill(0x0a);
      return copy;
    }));

  test(`transferring a large message from ${name} harms no other`, (t) => survives(t, transfer));

  test(`transferring a large body from ${name} inside mapped harms no other`, async (t) => {
    const transferring = mapped(adapter, { decode: transfer, encode: (body) => body });
    for (const sizes of PIECES) {
      t.true(isDeepStrictEqual(await decode(transferring, cut(wire, sizes)), sent), `in pieces of ${sizes}`);
    }
  });

  test(`a small message from ${name} does not pin the large chunk that it came in`, async (t) => {
    const small = (await decode(adapter, [wire])).filter((body) => body.length < LARGE);
    t.true(Math.max(...small.map((body) => body.buffer.byteLength)) <= 8 * KiB);
  });
}
