// Version 2 is binary, with numbers in network order:
//
//     0           12                 13                  14       16
//     | signature | version, command | family, transport | length | addresses and ports | TLVs |
//                                                                 |<--------- length --------->|
import { portToBytes } from '../../ip.js';
import { type Endpoints, type Format, headerInvalid } from './format.js';

const SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n');
const COMMAND_AT = 12;
const FAMILY_AT = 13;
const LENGTH_AT = 14;
const BODY_AT = 16;
const LARGEST_HEADER = 16 * 1024;

/** Each with the version in its high half. */
const LOCAL = 0x20;
const PROXY = 0x21;

const UNSPECIFIED = 0x00;
const TCP4 = 0x11;
const TCP6 = 0x21;
/** The size of the addresses and ports, by family: unspecified, IPv4, IPv6 and Unix. */
const BLOCK_SIZES = [0, 12, 36, 216];
/** Unspecified, stream and datagram. */
const TRANSPORTS = 3;

/** A type, and a length of two bytes. */
const TLV_HEAD = 3;
const CRC32C = 0x03;

export const v2: Format = {
  signature: SIGNATURE,

  encode(endpoints) {
    if (endpoints === undefined) return Buffer.of(...SIGNATURE, PROXY, UNSPECIFIED, 0, 0);
    const [from, to] = endpoints;
    const block = Buffer.concat([from.ip, to.ip, portToBytes(from.port), portToBytes(to.port)]);
    return Buffer.of(...SIGNATURE, PROXY, from.ip.length === 4 ? TCP4 : TCP6, 0, block.length, ...block);
  },

  parse(bytes) {
    if (bytes.length <= COMMAND_AT) return undefined;
    const command = bytes[COMMAND_AT];
    if (command !== LOCAL && command !== PROXY) throw headerInvalid('its version or command is unknown');
    if (bytes.length <= FAMILY_AT) return undefined;
    const kind = command === LOCAL ? UNSPECIFIED : bytes[FAMILY_AT];
    const blockSize = BLOCK_SIZES.at(kind >> 4);
    if (blockSize === undefined || (kind & 0xf) >= TRANSPORTS)
      throw headerInvalid('its address family or transport is unknown');
    if (bytes.length < BODY_AT) return undefined;
    const size = BODY_AT + bytes.readUInt16BE(LENGTH_AT);
    if (size > LARGEST_HEADER)
      throw headerInvalid(`it has ${size} bytes, and the limit is ${LARGEST_HEADER}`);
    if (size < BODY_AT + blockSize) throw headerInvalid('its length leaves no room for its addresses');
    if (bytes.length < size) return undefined;
    if (kind !== TCP4 && kind !== TCP6) return { size, endpoints: undefined };
    checkTlvs(bytes.subarray(0, size), BODY_AT + blockSize);
    return { size, endpoints: parseBlock(bytes.subarray(BODY_AT, BODY_AT + blockSize)) };
  },
};

function parseBlock(block: Buffer): Endpoints {
  const portsAt = block.length - 4;
  return [
    { ip: block.subarray(0, portsAt / 2), port: block.readUInt16BE(portsAt) },
    { ip: block.subarray(portsAt / 2, portsAt), port: block.readUInt16BE(portsAt + 2) },
  ];
}

function checkTlvs(header: Buffer, start: number): void {
  let checksum: { at: number; end: number } | undefined;
  for (let next = start; next < header.length;) {
    const at = next + TLV_HEAD;
    const end = at > header.length ? at : at + header.readUInt16BE(next + 1);
    if (end > header.length) throw headerInvalid('a TLV runs past its end');
    if (header[next] === CRC32C) checksum = { at, end };
    next = end;
  }
  if (checksum === undefined) return;
  const { at, end } = checksum;
  if (end - at !== 4 || header.readUInt32BE(at) !== crc32c(Buffer.from(header).fill(0, at, end)))
    throw headerInvalid('its checksum is wrong');
}

/** A bit at a time, since a header is too short to be worth a table. */
function crc32c(bytes: Buffer): number {
  let crc = ~0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0);
  }
  return ~crc >>> 0;
}
