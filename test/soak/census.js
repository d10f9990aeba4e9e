// What a process holds when no connection is open, and how far that may move between two counts.
import { mkdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { nodeHeaders, root, run } from '../../scripts/shell.js';
import { MiB } from '../support/bytes.js';
import { listDescriptors } from '../support/descriptors.js';

/** The main thread's live objects and buffers. Compiled code grows a little. */
const HEAP_MARGIN = 2 * MiB;
/**
 * What malloc has out, to the addon, Node and V8 on all threads. The resident size would say less, since malloc
 * keeps much of what is freed. Under a sanitizer, which has an allocator of its own, this stands still.
 */
const MALLOC_MARGIN = 4 * MiB;

const METER = join(root, 'out/soak/allocated.node');

/** Once, before any process takes a census. */
export function buildMeter() {
  const source = join(root, 'test/soak/allocated.c');
  mkdirSync(dirname(METER), { recursive: true });
  // A run that has loaded the last one keeps it, since the linker makes a new file.
  run('gcc', ['-shared', '-fPIC', `-I${nodeHeaders()}`, source, '-o', METER], {
    env: { PATH: process.env.PATH },
  });
}

export async function collectGarbage() {
  // Buffers are freed on another thread, after the collection that finds them dead.
  for (let round = 0; round < 3; round++) {
    globalThis.gc();
    await setTimeout(20);
  }
}

export async function takeCensus() {
  const allocated = createRequire(import.meta.url)(METER);
  await collectGarbage();
  const { rss, heapUsed, external } = process.memoryUsage();
  return { descriptors: listDescriptors(), heap: heapUsed + external, malloc: allocated(), resident: rss };
}

/** Names what has not ended where it began. */
export function leaksBetween(before, after) {
  return [
    String(after.descriptors) !== String(before.descriptors) &&
      `descriptors, from\n${before.descriptors} to\n${after.descriptors}`,
    after.heap > before.heap + HEAP_MARGIN && 'heap',
    after.malloc > before.malloc + MALLOC_MARGIN && 'malloc',
  ].filter(Boolean);
}

export function describeChange(before, after) {
  const inMiB = (census, name) => (census[name] / MiB).toFixed(1);
  const sizes = ['heap', 'malloc', 'resident'].map(
    (name) => `${name} ${inMiB(before, name)} -> ${inMiB(after, name)}`,
  );
  return `descriptors ${before.descriptors.length} -> ${after.descriptors.length}; in MiB, ${sizes.join(', ')}`;
}
