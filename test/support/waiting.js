import { connect, listen } from 'sockwright';

/** A promise that the test settles. */
export function gate() {
  let open, fail;
  const promise = new Promise((resolve, reject) => ([open, fail] = [resolve, reject]));
  return { promise, open, fail };
}

export const never = new Promise(() => {});

/**
 * Opens a connection, exchanges messages and closes it. Whatever was under way on another connection has had
 * its turn by then, so what has not happened is being held back.
 */
export async function roundTrip() {
  const server = await listen(0, { onMessage: (conn, chunk) => conn.send(chunk) });
  const client = await connect(server.address.port);
  for (let round = 0; round < 3; round++) {
    client.send('.');
    await client.receive();
  }
  await Promise.all([server.close(), client.closed]);
}

/** For a change that no event announces. It looks again after each round trip. */
export async function until(condition) {
  while (!condition()) await roundTrip();
}

/** Whether a promise is still pending after a round trip. */
export function isHeld(promise) {
  const settled = () => false;
  return Promise.race([promise.then(settled, settled), roundTrip().then(() => true)]);
}

/** Holds up the whole thread, as a slow handler would. */
export function blockFor(milliseconds) {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
}

export async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}
