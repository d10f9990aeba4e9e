import type { SocketAddress } from '../engine.js';
import { formatIp, isMapped, parseIp, zoneIndex, zoneName } from '../ip-words.js';
import { socketAddress } from '../socket-address.js';

/** How many words a route takes in a record. native/datagram-records.h has the layout. */
export const ROUTE_WORDS = 10;

/**
 * The two ends of a datagram: the peer, and the local address that it came to and that replies leave from.
 * It is all numbers, so that it can be read, compared and written for each datagram without making anything.
 * An IP address is four words, as ../ip-words.ts describes.
 */
export class Route {
  remote0 = 0;
  remote1 = 0;
  remote2 = 0;
  remote3 = 0;
  port = 0;
  /** The interface of a link-local IPv6 peer, or 0. */
  zone = 0;
  /** All 0 where the system is to choose. */
  local0 = 0;
  local1 = 0;
  local2 = 0;
  local3 = 0;
  private address: SocketAddress | undefined = undefined;

  /** A route to a numeric address, from whichever local address the system chooses. */
  static to(ip: string, port: number): Route {
    const route = new Route();
    const [bare, zone = ''] = ip.split('%');
    [route.remote0, route.remote1, route.remote2, route.remote3] = parseIp(bare);
    route.port = port;
    route.zone = zoneIndex(zone);
    return route;
  }

  get isIPv4(): boolean {
    return isMapped(this.remote0, this.remote1, this.remote2);
  }

  get remoteAddress(): SocketAddress {
    if (this.address !== undefined) return this.address;
    const ip = formatIp(this.remote0, this.remote1, this.remote2, this.remote3);
    return (this.address = socketAddress(this.zone === 0 ? ip : `${ip}%${zoneName(this.zone)}`, this.port));
  }

  /** The local end, given the address that the socket is bound to, which is the answer if no better is known. */
  localAddress(bound: SocketAddress): SocketAddress {
    const { local0, local1, local2, local3 } = this;
    if ((local0 | local1 | local2 | local3) === 0) return bound;
    return socketAddress(formatIp(local0, local1, local2, local3), bound.port);
  }

  equals(other: Route): boolean {
    return (
      this.port === other.port &&
      this.remote3 === other.remote3 &&
      this.remote2 === other.remote2 &&
      this.remote1 === other.remote1 &&
      this.remote0 === other.remote0 &&
      this.zone === other.zone &&
      this.local3 === other.local3 &&
      this.local2 === other.local2 &&
      this.local1 === other.local1 &&
      this.local0 === other.local0
    );
  }

  /** A route that may be kept. */
  copy(): Route {
    const copy = new Route();
    this.write(passing, 0);
    copy.read(passing, 0);
    copy.address = this.address;
    return copy;
  }

  withPort(port: number): Route {
    const copy = this.copy();
    copy.port = port;
    copy.address = undefined;
    return copy;
  }

  read(words: Int32Array, at: number): void {
    this.remote0 = words[at];
    this.remote1 = words[at + 1];
    this.remote2 = words[at + 2];
    this.remote3 = words[at + 3];
    this.port = words[at + 4];
    this.zone = words[at + 5];
    this.local0 = words[at + 6];
    this.local1 = words[at + 7];
    this.local2 = words[at + 8];
    this.local3 = words[at + 9];
    this.address = undefined;
  }

  write(words: Int32Array, at: number): void {
    words[at] = this.remote0;
    words[at + 1] = this.remote1;
    words[at + 2] = this.remote2;
    words[at + 3] = this.remote3;
    words[at + 4] = this.port;
    words[at + 5] = this.zone;
    words[at + 6] = this.local0;
    words[at + 7] = this.local1;
    words[at + 8] = this.local2;
    words[at + 9] = this.local3;
  }
}

const passing = new Int32Array(ROUTE_WORDS);
