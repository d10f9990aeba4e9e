// Whether a cost stays flat as the connections grow tenfold. The kernel's own part of it grows as its sockets
// outgrow the processor's caches, which node:net's figures show too.
import type { Command } from '../harness/cores.js';
import { alternate, type Samples, type Schedule } from '../harness/rounds.js';
import { type Server, withServers } from '../harness/server.js';
import { medianOf, ratioOf } from '../harness/statistics.js';
import { figure, printTable, range, type Row, verdict } from '../harness/table.js';
import { net, sockwright } from './contenders.js';
import { runCrowd } from './crowd.js';
import type { Plan } from './plan.js';
import type { Rate } from './protocol.js';
import { limitOf } from './rate-table.js';

const FEW = 1500;
const MANY = 15_000;
/** The most growth that counts as flat. A cost in proportion to the connections would grow by 10. */
const FLAT = 1.25;
/** Long enough that no timer fires, though each message puts one off. */
const DISTANT_MS = 60_000;

export async function measureMessages({ title, rounds, seconds }: Plan): Promise<Samples<Rate>> {
  const commands = {
    sockwright: sockwright({ role: 'echo', idleTimeout: DISTANT_MS }),
    'no timeout': sockwright({ role: 'echo' }),
    net: net({ role: 'echo', idleTimeout: DISTANT_MS }),
  };
  const samples = await measureBothSizes({ title, rounds: Math.min(rounds, 7) }, commands, (server, count) =>
    runCrowd('echo', server, count, seconds),
  );
  printTable(
    `${title}: CPU time for each 64 B echo, with an idle timeout and every connection busy`,
    Object.keys(commands).map((name) => ({
      ...rowFor(name, samples),
      'limited by': limitOf(samples[keyOf(name, FEW)]) ?? limitOf(samples[keyOf(name, MANY)]),
    })),
  );
  return samples;
}

export async function measureTimers({ title, rounds, seconds }: Plan): Promise<Samples<Rate>> {
  // Long enough to open every connection before the first one's timer fires.
  const service = { role: 'echo', idleTimeout: Math.ceil(seconds * 15_000) } as const;
  const commands = { sockwright: sockwright(service), net: net(service) };
  const schedule = { title, rounds: Math.min(rounds, 3), warmUps: 1 };
  const samples = await measureBothSizes(schedule, commands, (server, count) =>
    runCrowd('expire', server, count),
  );
  printTable(
    `${title}: CPU time to wait out each idle timeout of ${figure(service.idleTimeout)} ms, and close its connection`,
    Object.keys(commands).map((name) => rowFor(name, samples)),
  );
  return samples;
}

const keyOf = (name: string, count: number): string => `${name} at ${count}`;

/** Each size has a process of its own, so that the smaller does not run on the larger one's heap. */
function measureBothSizes(
  schedule: Schedule,
  commands: Record<string, Command>,
  measure: (server: Server, count: number) => Promise<Rate>,
): Promise<Samples<Rate>> {
  const sized = Object.entries(commands).flatMap(([name, command]) =>
    [FEW, MANY].map((count) => [keyOf(name, count), command] as const),
  );
  return withServers(new Map(sized), (servers) =>
    alternate(schedule, servers, (server, key) => measure(server, key.endsWith(` ${FEW}`) ? FEW : MANY)),
  );
}

function rowFor(name: string, samples: Samples<Rate>): Row {
  const [few, many] = [FEW, MANY].map((count) => samples[keyOf(name, count)]);
  const growth = ratioOf(many, few, 'cpuNs');
  return {
    server: name,
    [`µs at ${figure(FEW)}`]: figure(medianOf(few, 'cpuNs') / 1000, 2),
    [`µs at ${figure(MANY)}`]: figure(medianOf(many, 'cpuNs') / 1000, 2),
    growth: growth && figure(growth.median, 2),
    spread: growth && range(growth, 2),
    target: growth && name === 'sockwright' ? verdict(figure(FLAT, 2), growth.median <= FLAT) : undefined,
  };
}
