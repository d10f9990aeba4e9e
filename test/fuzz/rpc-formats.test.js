import assert from 'node:assert/strict';
import test from 'ava';
import fc from 'fast-check';
import { Relay } from '../../dist/src/rpc/events/relay.js';
import { lines } from '../../dist/src/rpc/transports/framing/lines.js';
import { nodeRuntime } from '../../dist/src/rpc/transports/node-runtime.js';
import { loadFormat } from '../../dist/src/rpc/wire/load-format.js';
import { pieceSizes } from '../adapters/support/properties.js';
import { cut, decode } from '../adapters/support/wire.js';
import { codeOf, damaged, damagedText, reaches } from './support/fuzz.js';
import { byteEdits, nearly, Terms, toJson } from './support/messages.js';

const formats = {
  json: await loadFormat('json', {}, nodeRuntime),
  msgpack: await loadFormat('msgpack', {}, nodeRuntime),
};

const VALUES = [1.5, -200, 70_000, 2n ** 40n, 'é'.repeat(20), Buffer.of(1), { a: [] }, Array(16).fill(0)];
const DATES = [new Date(1000), new Date(1001), new Date(-1), new Date(8.64e15)];
const message = nearly(
  [VALUES, DATES].flatMap((params) => [{ jsonrpc: '2.0', id: 1, method: 'a', params }, [0, 1, 'a', params]]),
);

/** docs/rpc-transports.md lists what a handler can be given. */
function assertIsCarried(value) {
  if (value instanceof Date) assert.ok(!Number.isNaN(value.getTime()), 'It has an invalid Date.');
  else if (typeof value !== 'object') assert.notEqual(value, undefined);
  else if (value !== null && !Buffer.isBuffer(value)) {
    assert.ok(Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype);
    Object.values(value).forEach(assertIsCarried);
  }
}

for (const [name, format] of Object.entries(formats)) {
  test(`damaged ${name} is refused, or gives values that both codecs pass on alike`, (t) => {
    const terms = new Terms(name, false);
    const witness = terms.encode({ message: { jsonrpc: '2.0', id: 1, result: VALUES } });
    return reaches(t, ['taken', 'refused'], 400, [message, byteEdits], (message, inner) => {
      let value;
      try {
        value = format.decode(terms.encode({ message, inner }));
      } catch {
        assert.deepEqual(format.decode(witness).result, VALUES, 'The failure has spoilt the next message.');
        return 'refused';
      }
      assertIsCarried(value);
      const [byJson, byMsgpack] = Object.values(formats).map((each) => {
        try {
          return each.decode(each.encode({ jsonrpc: '2.0', id: 1, result: value }));
        } catch (error) {
          return codeOf(error);
        }
      });
      assert.deepEqual(byMsgpack, byJson);
      return 'taken';
    });
  });
}

test('the lines of a link are those that splitting the whole stream gives, however it is cut', (t) => {
  const stream = damaged(fc.constant('{"a":"é"}\r\n\n[1] \t\n2'), ['\n', '\r\n', ' ', '\ufffd']);
  return reaches(t, [true, false], 150, [stream, pieceSizes(10)], async (bytes, sizes) => {
    const received = await decode(lines(100), cut(bytes, sizes));
    const expected = bytes.toString('latin1').split('\n');
    assert.deepEqual(
      received.map((line) => Buffer.from(line).toString('latin1')),
      expected.map((line) => line.replace(/[ \t\r]+$/, '')).filter((line) => line !== ''),
    );
    return received.some(Buffer.isBuffer);
  });
});

test("whatever is on a broker's channel, only events come of it, and another sender's still arrive", (t) => {
  const parcel = nearly([{ event: 'tick', value: { at: new Date(0) }, groups: ['a'] }]).map(toJson);
  const line = fc.tuple(fc.nat(3), parcel).map(([count, json]) => `sender ${count} 0 ${json}`);
  const channel = fc.array(damagedText(line, [' ', '9'.repeat(16), '\n']), { minLength: 1, maxLength: 3 });
  return reaches(t, ['parcel', 'gap', 'ERR_RPC_BROKER_MESSAGE'], 200, [channel], (messages) => {
    const heard = [];
    let receiver;
    const broker = { publish() {}, subscribe: (given) => ((receiver = given), () => {}) };
    const relay = new Relay(broker, nodeRuntime, {
      onParcel({ event, value = {}, groups = [] }) {
        assert.ok(typeof event === 'string' && typeof value === 'object' && Array.isArray(groups));
        heard.push(event === 'last' ? event : 'parcel');
      },
      onGap: () => heard.push('gap'),
      onError: (error) => heard.push(codeOf(error)),
    });
    for (const text of [...messages, 'neighbour 0 0 {"event":"last"}']) receiver.onMessage(text);
    relay.close();
    assert.equal(heard.at(-1), 'last');
    return heard[0];
  });
});
