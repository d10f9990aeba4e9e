// The adapters without sockets, beside the framing libraries that do the same jobs.
import { writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { compareDecoding, pulling, pushing } from './adapters/decoding.js';
import { showLinearTime } from './adapters/linear-time.js';
import { chartOf } from './harness/chart.js';
import { chosen, parsed, positive } from './harness/flags.js';
import { describeMachine, printFacts } from './harness/machine.js';
import { peerVersions } from './harness/peers.js';

const workloads: Record<string, (seconds: number) => Promise<void> | void> = {
  stream: (seconds) => compareDecoding(pulling, seconds),
  bare: (seconds) => compareDecoding(pushing, seconds),
  linear: showLinearTime,
};

const usage = `Usage: npm run bench:adapters -- [flags]

  --workload A,B  ${Object.keys(workloads).join(', ')}
  --seconds S     time spent on each decoder (2)
  --chart FILE    also draw Sockwright's ratios to FILE, as SVG
  --help`;

const { values: flags } = parsed(() =>
  parseArgs({
    options: {
      workload: { type: 'string' },
      seconds: { type: 'string', default: '2' },
      chart: { type: 'string' },
      help: { type: 'boolean' },
    },
  }),
);

if (flags.help) {
  console.log(usage);
  process.exit();
}

const titles = chosen('workload', flags.workload, Object.keys(workloads));
const seconds = positive('seconds', flags.seconds);

printFacts(describeMachine(Object.keys(peerVersions()).filter((name) => name !== 'bun')));
for (const title of titles) await workloads[title](seconds);
if (flags.chart) writeFileSync(flags.chart, chartOf('npm run bench:adapters'));
