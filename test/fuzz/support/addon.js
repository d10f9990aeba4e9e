// A program that makes the calls of addon-calls.js, since a fault in the addon would take the process with it.
// It prints which functions took their arguments, and which refused them.
import assert from 'node:assert/strict';
import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { loadAddon } from '../../../dist/src/engine/native/addon.js';
import { listDescriptors } from '../../support/descriptors.js';
import { PROC } from '../../support/platform.js';
import { argumentsOf, CALLS, LOOPBACK, step } from './addon-calls.js';
import { fuzz } from './fuzz.js';

const [DATA, ACCEPTED, TICKET, RECORD_WORDS] = [0, 7, 8, 5];
const UNTUNED = [true, 0, 0, 0, 0, 0, 0];
const OPENS = { listen: 'listener', connect: 'stream', adopt: 'stream', openDatagram: 'datagram' };

const addon = loadAddon();
const loop = addon.open(onBatch, () => {});
assert.deepEqual(
  Object.keys(CALLS).sort(),
  [...Object.keys(loop), ...Object.keys(addon).filter((name) => typeof addon[name] === 'function')].sort(),
);

/** What the present case has opened. Those that it closes stay, as stale handles. */
const sockets = [];
let inside = [];
let failure;
let overheard = '';
const [taken, refused] = [new Set(), new Set()];

const world = {
  addon,
  result: new Int32Array(4),
  records: new Int32Array(addon.recordWords),
  slab: Buffer.alloc(addon.slabSize),
  datagramSlab: Buffer.alloc(addon.datagramSlabSize),
  tickets: [],
  handle(pick, kind) {
    const all = [...sockets, ...anchors];
    const fitting = all.filter((socket) => socket.kind === kind);
    const { slot, generation } = pick(
      ...pick(fitting, fitting, fitting, all),
      ...(fitting.length ? [] : all),
    );
    const nearMiss = [pick(...neighbours).slot, 2 ** 30];
    return pick(...Array(7).fill([slot, generation]), nearMiss);
  },
};
loop.setMemory(world.records, world.slab);

const opened = (kind) => ({ kind, slot: world.result[0], generation: world.result[1] });
const portOf = ({ slot, generation }) => Number(loop.addresses(slot, generation).split(' ')[1]);
const isAmong = (some, slot, generation) =>
  some.some((socket) => socket.slot === slot && socket.generation === generation);

function open(name, ...request) {
  assert.equal(loop[name](world.result, ...request), 0);
  const socket = opened(OPENS[name]);
  loop.setReading(socket.slot, socket.generation, 1);
  return socket;
}

const listen = (issuesTickets) =>
  open('listen', ...UNTUNED, 511, undefined, false, false, issuesTickets, undefined, undefined, LOOPBACK, 0);
const connect = () => open('connect', ...UNTUNED, undefined, LOOPBACK, world.listeningPorts[0]);

/** All that is ever connected or sent to. They are never closed, so their ports cannot become another's. */
const anchors = [listen(false), listen(true), open('openDatagram', false, false, 0, 0, LOOPBACK, 0)];
world.listeningPorts = anchors.slice(0, 2).map(portOf);
world.datagramPort = portOf(anchors[2]);

/** The ends of a connection in the same loop, which no call names. */
const neighbours = [connect()];
while (sockets.length === 0) await nextTurn();
neighbours.push(sockets.pop());

function onBatch(count) {
  for (let at = 0; at < count * RECORD_WORDS; at += RECORD_WORDS) {
    const [notice, slot, generation, first, second] = world.records.subarray(at, at + RECORD_WORDS);
    if (notice === TICKET) world.tickets.push(first);
    if (notice === DATA && isAmong(neighbours, slot, generation))
      overheard += world.slab.toString('latin1', first, first + second);
    if (notice !== ACCEPTED) continue;
    sockets.push({ kind: 'stream', slot: first, generation: second });
    loop.setReading(first, second, 1);
  }
  try {
    for (const waiting of inside.splice(0)) call(waiting);
  } catch (error) {
    failure = error;
  }
}

function call(planned) {
  const { name } = planned;
  const { args, isWrong } = argumentsOf(planned, world);
  const spared = name === 'close' ? [...neighbours, ...anchors] : neighbours;
  if (isAmong(spared, args[0], args[1]) || (name === 'pair' && isAmong(spared, args[2], args[3]))) return;
  let returned;
  try {
    returned = (loop[name] ?? addon[name])(...args);
  } catch (error) {
    assert.equal(error.code, 'ERR_INVALID_ARG_VALUE', error);
    refused.add(name);
    return;
  }
  assert.ok(!isWrong, `${name} took a wrong argument`);
  taken.add(name);
  if (name in OPENS && returned === 0) sockets.push(opened(OPENS[name]));
}

async function closeAll() {
  inside = [];
  for (const { slot, generation } of anchors.slice(0, 2)) loop.setReading(slot, generation, 1);
  do {
    for (const { slot, generation } of sockets.splice(0)) loop.close(slot, generation, false);
    for (const ticket of world.tickets.splice(0)) addon.discard(ticket);
    await nextTurn();
  } while (sockets.length + world.tickets.length > 0);
}

async function assertNeighboursTalk() {
  const [{ slot, generation }] = neighbours;
  assert.equal(loop.write(slot, generation, Buffer.from('.')), 1);
  while (overheard === '') await nextTurn();
  assert.equal(overheard, '.');
  overheard = '';
}

const descriptors = PROC.isMet && listDescriptors();
await fuzz(100, [fc.array(step, { minLength: 10, maxLength: 60, size: 'max' })], async (steps) => {
  failure = undefined;
  try {
    sockets.push(connect(), connect());
    for (const each of steps) {
      if (each.when === 'later') await nextTurn();
      if (each.when === 'inside') inside.push(each);
      else call(each);
    }
    await assertNeighboursTalk();
  } finally {
    await closeAll();
  }
  assert.ifError(failure);
});
await assertNeighboursTalk();
await closeAll();
if (PROC.isMet) assert.deepEqual(listDescriptors(), descriptors);

loop.setReferenced(false);
console.log(JSON.stringify({ taken: [...taken].sort(), refused: [...refused].sort() }));
