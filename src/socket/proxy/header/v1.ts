// Version 1 is a line of text:
//
//     PROXY TCP4 192.0.2.1 198.51.100.7 50000 443\r\n
import { isIPv4, isIPv6 } from 'node:net';
import { ipToBytes, ipToText } from '../../ip.js';
import { type Endpoints, type Format, headerInvalid } from './format.js';

const SIGNATURE = 'PROXY ';
const LONGEST_LINE = 107;

interface Field {
  readonly name: string;
  /** What it may look like while it is still arriving. */
  readonly start: RegExp;
  readonly accepts: (text: string) => boolean;
}

const ipv4: Field = { name: 'an IPv4 address', start: /^[\d.]{0,15}$/, accepts: isIPv4 };
const ipv6: Field = { name: 'an IPv6 address', start: /^[\da-f:.]{0,45}$/i, accepts: isIPv6 };
const port: Field = {
  name: 'a port',
  start: /^(?:0?|[1-9]\d{0,4})$/,
  accepts: (text) => text !== '' && Number(text) <= 65535,
};

/** The fields that follow each protocol's name. Whatever follows UNKNOWN is to be ignored. */
const PROTOCOLS = new Map([
  ['TCP4', [ipv4, ipv4, port, port]],
  ['TCP6', [ipv6, ipv6, port, port]],
  ['UNKNOWN', undefined],
]);

export const v1: Format = {
  signature: Buffer.from(SIGNATURE),

  encode(endpoints) {
    if (endpoints === undefined) return Buffer.from(`${SIGNATURE}UNKNOWN\r\n`);
    const [from, to] = endpoints;
    const words = [from.ip.length === 4 ? 'TCP4' : 'TCP6', ipToText(from.ip), ipToText(to.ip)];
    return Buffer.from(`${SIGNATURE}${words.join(' ')} ${from.port} ${to.port}\r\n`);
  },

  parse(bytes) {
    const text = bytes.toString('latin1', SIGNATURE.length, LONGEST_LINE);
    const [line] = text.split(/[\r\n]/, 1);
    const ending = text.slice(line.length, line.length + 2);
    if (!'\r\n'.startsWith(ending)) throw headerInvalid('its line does not end with CR LF');
    const endpoints = parseLine(line, ending !== '');
    if (ending === '\r\n') return { size: SIGNATURE.length + line.length + ending.length, endpoints };
    if (bytes.length >= LONGEST_LINE) throw headerInvalid(`its line is over ${LONGEST_LINE} bytes long`);
    return undefined;
  },
};

/** Of a line that is not whole, it only checks what there is. */
function parseLine(line: string, isWhole: boolean): Endpoints | undefined {
  const [protocol, ...words] = line.split(' ');
  const isNamed = isWhole || words.length > 0;
  if (![...PROTOCOLS.keys()].some((name) => (isNamed ? name === protocol : name.startsWith(protocol))))
    throw headerInvalid('its protocol is not TCP4, TCP6 or UNKNOWN');
  const fields = PROTOCOLS.get(protocol);
  if (fields === undefined) return undefined;
  if (words.length > fields.length || (isWhole && words.length < fields.length))
    throw headerInvalid('it does not have two addresses and two ports');
  for (const [index, word] of words.entries()) {
    const { name, start, accepts } = fields[index];
    const isArriving = !isWhole && index === words.length - 1;
    if (!start.test(word) || !(isArriving || accepts(word)))
      throw headerInvalid(`word ${index + 3} of its line is not ${name}`);
  }
  if (!isWhole) return undefined;
  return [
    { ip: ipToBytes(words[0]), port: Number(words[2]) },
    { ip: ipToBytes(words[1]), port: Number(words[3]) },
  ];
}
