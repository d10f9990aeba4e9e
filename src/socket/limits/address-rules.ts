import type { SocketAddress } from '../../engine/engine.js';
import { ipToBytes } from '../ip.js';
import { AddressList } from './address-list.js';
import type { Refusal } from './errors.js';
import type { AdmissionOptions } from './options.js';

type AddressOptions = Pick<AdmissionOptions, 'allow' | 'deny' | 'maxConnectionsPerAddress'>;

/** Decides by a peer's IP address. A local socket's peer has none, and passes. */
export class AddressRules {
  private readonly allow: AddressList | undefined;
  private readonly deny: AddressList | undefined;
  private readonly limit: number;
  private readonly counts = new Map<string, number>();

  /** Without any rule there is none of these, and a peer's address is not even fetched. */
  static from(options: AddressOptions): AddressRules | undefined {
    const { allow, deny, maxConnectionsPerAddress = Infinity } = options;
    if (allow === undefined && deny === undefined && maxConnectionsPerAddress === Infinity) return undefined;
    return new AddressRules(options, maxConnectionsPerAddress);
  }

  private constructor({ allow, deny }: AddressOptions, limit: number) {
    this.allow = allow && new AddressList(allow);
    this.deny = deny && new AddressList(deny);
    this.limit = limit;
  }

  /** A peer that is not refused is counted until it leaves. */
  enter(peer: SocketAddress): Refusal | undefined {
    if (!hasIp(peer)) return undefined;
    if (this.deny?.has(peer) === true || this.allow?.has(peer) === false) return 'ERR_ADDRESS_DENIED';
    const source = sourceOf(peer);
    const count = this.counts.get(source) ?? 0;
    if (count >= this.limit) return 'ERR_TOO_MANY_FROM_ADDRESS';
    this.counts.set(source, count + 1);
    return undefined;
  }

  /** For a peer that earlier rules let in. */
  count(peer: SocketAddress): void {
    if (!hasIp(peer)) return;
    const source = sourceOf(peer);
    this.counts.set(source, (this.counts.get(source) ?? 0) + 1);
  }

  leave(peer: SocketAddress): void {
    if (!hasIp(peer)) return;
    const source = sourceOf(peer);
    const count = this.counts.get(source) ?? 0;
    if (count > 1) this.counts.set(source, count - 1);
    else this.counts.delete(source);
  }
}

function hasIp({ family }: SocketAddress): boolean {
  return family === 'IPv4' || family === 'IPv6';
}

/** An IPv6 host may pick any address in its /64, so that is what counts. All links share the link-local one. */
function sourceOf({ address, family }: SocketAddress): string {
  if (family === 'IPv4' || /^fe80:/i.test(address)) return address;
  return ipToBytes(address).toString('hex', 0, 8);
}
