// What each forwarding thread runs.
import { once } from 'node:events';
import { type MessagePort, parentPort } from 'node:worker_threads';
import { engine } from '../../engine/index.js';
import { packError } from '../../socket/threads/cloning.js';
import { Courier } from '../../socket/threads/courier.js';
import { addonMissing } from '../../socket/threads/errors.js';
import type { Order, Reply } from '../../socket/threads/protocol.js';
import { Intake } from '../../socket/threads/worker/intake.js';
import type { Reporter } from '../output/output.js';
import { Forwarders } from '../rules/forwarders.js';
import type { Duty } from '../rules/host.js';
import { Wiring } from '../rules/wiring.js';
import type { Channel, ForwardingDialect, ForwardingSetup, Instruction, Opening } from './dialect.js';
import { PostingOutlet } from './posting-outlet.js';

if (engine.backend !== process.env.SOCKWRIGHT_BACKEND) throw addonMissing();
const [setup] = (await once(parentPort as MessagePort, 'message')) as [ForwardingSetup];
const courier = new Courier<Reply<ForwardingDialect>, Order<ForwardingDialect>>(setup.port, (flush) =>
  process.nextTick(flush),
);
const intake = new Intake(courier);
const reporter = {
  log: outletFor('log'),
  dump: outletFor('dump'),
  notice: (text) => courier.post({ kind: 'note', note: { kind: 'notice', text } }),
} satisfies Reporter;
const forwarders = new Forwarders(await Wiring.create(reporter, setup.dump, setup.index + 1));
/** The instructions under way. */
let busy: Promise<void> | undefined;

process.once('exit', () => {
  reporter.dump.flush();
  reporter.log.flush();
  courier.post({ kind: 'counted', stats: forwarders.count() });
  courier.flush();
});
courier.listen(obey);
courier.post({ kind: 'ready' });

/** Offers wait for the instructions before them, so a client that comes after a reload gets the new rule. */
function obey(order: Order<ForwardingDialect>): void {
  if ('id' in order) intake.onRelayed(order);
  else if (order.kind === 'note') enqueue(() => follow(order.note));
  else if (order.kind === 'offer') inTurn(() => intake.onOffer(order));
  else if (order.kind === 'count') inTurn(() => courier.post({ kind: 'counted', stats: forwarders.count() }));
  else inTurn(() => void forwarders.close(order.options).then(() => setImmediate(() => process.exit())));
}

async function follow(instruction: Instruction): Promise<void> {
  if (instruction.kind === 'retire') {
    forwarders.retire(instruction.id);
    return;
  }
  const { number, duty } = instruction.edition;
  const taking = instruction.kind === 'start' ? start(duty, instruction.openings) : forwarders.update(duty);
  const error = await taking.then(() => undefined, packError);
  courier.post({ kind: 'note', note: { kind: 'verdict', index: setup.index, edition: number, error } });
}

async function start(duty: Duty, openings: readonly Opening[]): Promise<void> {
  let opened = 0;
  await forwarders.start(duty, (_, owner) => {
    const { door, address } = openings[opened++];
    return intake.listen(door, address, owner);
  });
  for (const { door } of openings) intake.join(door);
}

function inTurn(step: () => void): void {
  if (busy === undefined) step();
  else enqueue(step);
}

function enqueue(step: () => Promise<void> | void): void {
  const done = (busy ?? Promise.resolve()).then(step).then(() => {
    if (busy === done) busy = undefined;
  });
  busy = done;
}

function outletFor(kind: Channel): PostingOutlet {
  return new PostingOutlet(setup.inTransit, (lines, dropped) =>
    courier.post({ kind: 'note', note: { kind, lines, dropped } }),
  );
}
