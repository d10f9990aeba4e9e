import test from 'ava';
import { fixedSize, wrapStream } from 'sockwright/adapters';
import { streamOf } from './support/wire.js';

const MiB = 1024 * 1024;

test('the allocator is given its hint once, and only after 256 MiB of large messages', async (t) => {
  const { allocUnsafeSlow } = Buffer;
  t.teardown(() => (Buffer.allocUnsafeSlow = allocUnsafeSlow));
  let received = 0;
  const hintedAfter = [];
  Buffer.allocUnsafeSlow = (size) => {
    if (size > MiB) hintedAfter.push(received);
    return allocUnsafeSlow(size);
  };

  const chunks = new Array(260).fill(Buffer.alloc(MiB));
  for await (const body of wrapStream(streamOf(chunks), fixedSize(MiB))) received += body.length / MiB;
  t.is(received, 260);
  t.deepEqual(hintedAfter, [255]);
});
