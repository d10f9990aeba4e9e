import { isIPv4 } from 'node:net';

/** What comes before an IPv4 address that is written as IPv6. */
const MAPPED = Buffer.from('00000000000000000000ffff', 'hex');

/** The 4 or 16 bytes of a valid IP address. One that maps IPv4 gives 4, and a zone is left out. */
export function ipToBytes(ip: string): Buffer {
  if (isIPv4(ip)) return Buffer.from(ip.split('.').map(Number));
  const [head, tail = []] = canonical(ip.replace(/%.*/, ''))
    .split('::')
    .map((half) => (half === '' ? [] : half.split(':')));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  return narrow(Buffer.from(groups.map((group) => group.padStart(4, '0')).join(''), 'hex'));
}

/** Dotted decimal for 4 bytes, and the one form that RFC 5952 allows for 16. */
export function ipToText(bytes: Buffer): string {
  if (bytes.length === 4) return bytes.join('.');
  return canonical(bytes.toString('hex').replace(/.{4}(?!$)/g, '$&:'));
}

/** Undoes `widen`. */
export function narrow(bytes: Buffer): Buffer {
  return MAPPED.equals(bytes.subarray(0, MAPPED.length)) ? bytes.subarray(MAPPED.length) : bytes;
}

/** Any address in 16 bytes. */
export function widen(bytes: Buffer): Buffer {
  return bytes.length === 4 ? Buffer.concat([MAPPED, bytes]) : bytes;
}

export function portToBytes(port: number): Buffer {
  return Buffer.of(port >> 8, port & 0xff);
}

/** A URL writes its IPv6 host in lower-case hexadecimal groups, with the longest run of zeros left out. */
function canonical(ipv6: string): string {
  return new URL(`http://[${ipv6}]`).hostname.slice(1, -1);
}
