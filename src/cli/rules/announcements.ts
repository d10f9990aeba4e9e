// What the command says of the rules that it has started and stopped.
import { addressText } from '../output/addresses.js';
import type { Changes, Placed } from './rule-set.js';

const BARE_PORT = /^(?:[a-z]+:\/\/)?[\d-]+$/i;

export function announcements({ added, removed }: Changes): string[] {
  return [
    ...removed.map((placed) => `${labelOf(placed)}stopped listening on ${placeOf(placed)}`),
    ...added.map(
      (placed) =>
        `${labelOf(placed)}listening on ${placeOf(placed)}, forwarding to ${placed.duty.rule.targets.join(', ')}${remark(placed)}`,
    ),
  ];
}

/** A rule that has no name goes by its address, which the notice has already. */
function labelOf({ duty: { rule } }: Placed): string {
  return rule.isNamed === true ? `[${rule.name}] ` : '';
}

/** With the port that the system chose, if 0 was asked for. */
function placeOf({ side, addresses }: Placed): string {
  const scheme = /^(?:udp|tls):\/\//.exec(side.endpoint.text)?.[0] ?? '';
  const last = addresses.length > 1 ? `-${addresses[addresses.length - 1].port}` : '';
  return scheme + addressText(addresses[0]) + last;
}

function remark(placed: Placed): string {
  if (!BARE_PORT.test(placed.duty.rule.listen)) return '';
  return ` (a bare port is loopback only: to serve other machines, give ${placeOf(placed).replace('127.0.0.1', '0.0.0.0')})`;
}
