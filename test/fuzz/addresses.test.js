// These only parse. No address here is looked up, listened on or connected to.
import assert from 'node:assert/strict';
import { isIP, SocketAddress } from 'node:net';
import test from 'ava';
import fc from 'fast-check';
import { formatIp, parseIp } from '../../dist/src/engine/ip-words.js';
import { formatTarget, parseAddress } from '../../dist/src/socket/address.js';
import { AddressList, anAddressList } from '../../dist/src/socket/limits/address-list.js';
import { ipToBytes, ipToText, widen } from '../../dist/src/socket/ip.js';
import { parseProxies } from '../../dist/src/socket/proxy/tunnel/url.js';
import { parseLocation } from '../../dist/src/web/websocket/address.js';
import { attempt, damagedText, reaches } from './support/fuzz.js';

const WORDS = [...':[]/@%.#?\\-0é。１\u00ad', '::', '%25', '%00', '%zz', '0x', 'xn--', '://', 'unix:', 'fd:'];
const SECRET = 'hunter2';

const ip = fc.oneof(
  fc.ipV4(),
  fc.ipV6(),
  fc.ipV4().map((address) => `::ffff:${address}`),
);
const host = fc.oneof(
  ip.map((address) => (isIP(address) === 6 ? `[${address}]` : address)),
  fc.constantFrom('localhost', 'a.example', 'bücher.example', '[fe80::1%lo]', 'unix', 'fd.example'),
);
const joined = (...parts) =>
  fc
    .tuple(...parts.map((part) => (Array.isArray(part) ? fc.constantFrom(...part) : part)))
    .map((texts) => texts.join(''));
const authority = joined(host, [':'], fc.nat(65_535));
const purpose = fc.constantFrom('listen', 'connect');

function assertIsPlain({ host, port }) {
  // It goes into requests to proxies and servers as it is.
  assert.match(host, /^[\w.:%-]+$/);
  assert.ok(Number.isInteger(port) && port >= 0 && port <= 65_535);
}

test('an address is refused, or means the same once it is written out again', (t) => {
  const address = fc.oneof(
    joined(['', 'tcp://', 'tls://'], authority),
    fc.constantFrom('7000', 'unix:/run/a.sock', 'unix:///run/a%20b', 'unix:@a', 'pipe:a', 'fd:3'),
  );
  return reaches(
    t,
    ['host', 'ERR_INVALID_ADDRESS'],
    600,
    [damagedText(address, WORDS), purpose],
    (text, use) => {
      if (URL.canParse(text)) attempt(() => parseAddress(new URL(text), use));
      const { value: target, code } = attempt(() => parseAddress(text, use));
      if (target?.kind !== 'host') return code;
      assertIsPlain(target);
      assert.deepEqual(
        parseAddress(`${target.secure ? 'tls' : 'tcp'}://${formatTarget(target)}`, use),
        target,
      );
      return 'host';
    },
  );
});

test("a WebSocket's URL is refused, or has nothing that could break the lines of a request", (t) => {
  const url = joined(['ws://', 'wss://', 'ws://me:pw@', 'http://', ''], authority, ['', '/', '/a b?c=d']);
  const text = damagedText(url, [...WORDS, '\r\n']);
  return reaches(t, ['taken', 'ERR_INVALID_ADDRESS'], 400, [text, purpose], (given, use) => {
    const { value, code } = attempt(() => parseLocation(given, use));
    if (code !== undefined) return code;
    if (value.target.kind === 'host') assertIsPlain(value.target);
    assert.match(value.host + (value.path ?? ''), /^[!-~]+$/);
    return 'taken';
  });
});

test("a proxy's URL is taken, or refused without a word of its password", (t) => {
  const url = joined(['socks5', 'socks5h', 'http'], [`://me:${SECRET}@`, `://%ff:${SECRET}%2F@`], authority);
  return reaches(t, ['taken', 'refused'], 400, [damagedText(url, WORDS)], (text) => {
    try {
      parseProxies(text);
    } catch (error) {
      assert.equal(error.code, 'ERR_INVALID_OPTION');
      assert.ok(!error.message.includes(SECRET));
      return 'refused';
    }
    assertIsPlain(parseProxies(text)[0].via);
    return 'taken';
  });
});

test('both readers of IP addresses agree with each other and with node:net', (t) =>
  reaches(t, [4, 6], 600, [damagedText(ip, [...':.0f', '::'])], (text) => {
    if (isIP(text) === 0 || text.includes('%')) return 0;
    const words = parseIp(text);
    const bytes = widen(ipToBytes(text));
    assert.deepEqual(
      words,
      words.map((_, index) => bytes.readInt32BE(4 * index)),
    );
    const written = formatIp(...words);
    assert.equal(written, ipToText(ipToBytes(text)));
    const bySystem = (address) =>
      new SocketAddress({ address: isIP(address) === 4 ? `::ffff:${address}` : address, family: 'ipv6' })
        .address;
    assert.equal(bySystem(written), bySystem(text));
    return isIP(text);
  }));

test('a range is refused, or holds just the addresses that begin with its bits', (t) => {
  const range = damagedText(joined(ip, ['/'], fc.oneof(fc.nat(32), fc.nat(128))), [...':./0', '::']);
  return reaches(t, ['in', 'out', 'refused'], 600, [range, fc.noBias(fc.nat(127))], (entry, flipped) => {
    if (!anAddressList.each.accepts(entry)) return 'refused';
    const [base, bits = isIP(base) === 4 ? 32 : 128] = entry.split('/');
    const prefix = Number(bits) + (isIP(base) === 4 ? 96 : 0);
    const bytes = Buffer.from(widen(ipToBytes(base)));
    bytes[flipped >> 3] ^= 0x80 >> (flipped & 7);
    const address = ipToText(ipToBytes(ipToText(bytes)));
    // A range of IPv6 that merely surrounds the mapped addresses does not take in IPv4.
    const isIn = flipped >= prefix && (isIP(address) === 6 || prefix >= 96);
    assert.equal(new AddressList([entry]).has({ address, family: `IPv${isIP(address)}` }), isIn);
    return isIn ? 'in' : 'out';
  });
});
