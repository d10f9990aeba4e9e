import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import { runInNewContext } from 'node:vm';
import { gzipSync } from 'node:zlib';
import test from 'ava';
import { build } from 'esbuild';
import * as node from 'sockwright/rpc';

const resolveDir = fileURLToPath(new URL('.', import.meta.resolve('sockwright/rpc')));

/** For browsers, esbuild fails on any module of Node's. */
const bundle = (contents, options) =>
  build({
    stdin: { contents, resolveDir },
    bundle: true,
    minify: true,
    write: false,
    logLevel: 'silent',
    ...options,
  });

const BUDGET = 12 * 1024;
const CALLS = 'call, contract, dial, notify, RpcError';
const HANDLERS = 'transports/dialing.js';
const PLUGINS = [HANDLERS, 'plugged-endpoint.js'];

/**
 * Bundles a page that imports these names, with code splitting. It counts the entry's file, the files of the modules
 * in `loaded`, which the page gets by `import()`, and every file that those import statically, the WebSocket
 * transport included. `together` gzips them as one file, as a bundler that makes one chunk of them would, with the
 * imports and exports between them left in. `apart` gzips each by itself, as esbuild's output would be served.
 */
async function weigh(names, ...loaded) {
  const options = { format: 'esm', splitting: true, outdir: 'page', metafile: true };
  const { metafile, outputFiles } = await bundle(`export { ${names} } from 'sockwright/rpc';`, options);
  const outputs = Object.entries(metafile.outputs);
  const fileOf = (module) => outputs.find(([, { entryPoint }]) => entryPoint?.endsWith(module))[0];
  const paths = new Set(['<stdin>', ...loaded].map(fileOf));
  for (const path of paths) {
    for (const each of metafile.outputs[path].imports)
      if (each.kind !== 'dynamic-import') paths.add(each.path);
  }
  const files = [...paths].map((path) => outputFiles.find((file) => basename(file.path) === basename(path)));
  const gzipped = (some) => gzipSync(some.map(({ text }) => text).join(''), { level: 9 }).length;
  return {
    together: gzipped(files),
    apart: files.reduce((sum, file) => sum + gzipped([file]), 0),
    modules: [...paths].flatMap((path) => Object.keys(metafile.outputs[path].inputs)),
  };
}

test('a page that makes calls in JSON over WebSocket loads under 12 KiB, gzipped as one file', async (t) => {
  const { together, modules } = await weigh(CALLS);
  t.true(together < BUDGET, `It is ${together} bytes.`);
  t.true(modules.some((path) => path.endsWith('browser-socket.js')));
  const isOptional = (path) =>
    /incoming\/|middleware|inbox|asking-wire|compression|msgpack|\/http\//.test(path);
  t.deepEqual(modules.filter(isOptional), []);
});

test('a page with handlers loads nothing that only plugins or a server need', async (t) => {
  const { modules } = await weigh(CALLS, HANDLERS);
  t.true(modules.some((path) => path.endsWith('incoming/callee.js')));
  const isOptional = (path) => /\/(plugins|auth|discovery)\/|plugged|choosing|services/.test(path);
  t.deepEqual(modules.filter(isOptional), []);
});

test('each further feature is paid for only by a page that uses it', async (t) => {
  const bare = await weigh(CALLS);
  t.log(`calls: ${bare.together} bytes together, ${bare.apart} apart`);
  for (const [feature, names, ...loaded] of [
    ['calls over HTTP', CALLS, 'fetch-wire.js'],
    ['streams', `${CALLS}, stream`],
    ['handlers or middleware', CALLS, HANDLERS],
    ['streams and handlers', `${CALLS}, stream`, HANDLERS],
    ['plugins', CALLS, ...PLUGINS],
    ['events', `${CALLS}, subscriber`, ...PLUGINS],
    ['reconnection', CALLS, ...PLUGINS, 'pool/heartbeat.js', 'pool/dial-pool.js'],
    ['MessagePack', CALLS, 'asking-wire.js', 'msgpack/format.js'],
  ]) {
    const { together, apart } = await weigh(names, ...loaded);
    t.log(`${feature}: ${together} bytes together, ${apart} apart`);
    t.true(together > bare.together + 1000, feature);
  }
  const { outputFiles } = await bundle(`export { ${CALLS} } from 'sockwright/rpc';`, { format: 'esm' });
  t.log(`calls, with no code splitting: ${gzipSync(outputFiles[0].contents, { level: 9 }).length} bytes`);
});

test("all of the browser entry bundles without Node's modules, which the other entry needs", async (t) => {
  await t.notThrowsAsync(bundle("export * from 'sockwright/rpc';"));
  await t.throwsAsync(bundle("export * from './index.js';"), { message: /node:/ });
});

test("the bundle makes calls in each codec, with only a browser's globals", async (t) => {
  const [{ text }] = (await bundle("export * from 'sockwright/rpc';", { globalName: 'rpc' })).outputFiles;
  const globals = { TextEncoder, TextDecoder, URL, AbortController, AbortSignal, performance };
  const functions = { atob, btoa, queueMicrotask, setTimeout, clearTimeout };
  const rpc = runInNewContext(`${text};rpc`, { ...globals, ...functions, Uint8Array });
  const halves = ({ call }) => ({ server: { echo: call() }, client: { ask: call() } });
  const handlers = { echo: (input, { peer }) => peer.ask(input).catch(({ code }) => code) };
  const linkWith = async (options) => {
    const [near, far] = node.memoryTransports();
    await node.serve(far, node.contract(halves(node)), { handlers });
    const link = await rpc.dial(near, rpc.contract(halves(rpc)), options);
    t.teardown(() => link.close());
    return link;
  };
  for (const codec of ['json', 'msgpack']) {
    const link = await linkWith({ codec, handlers: { ask: (input) => input } });
    const [bytes, big] = await link.peer.echo([Uint8Array.of(0, 255), 5n]);
    t.deepEqual([link.codec, ...bytes, big], [codec, 0, 255, 5n]);
  }
  const bare = await linkWith({});
  t.deepEqual([await bare.peer.echo([]), bare.stats().incoming], [-32601, 0]);
  t.throws(() => rpc.call({ timeout: 'soon' }), { message: /not "soon"/, any: true });
});

test('msgpackr, Brotli, KCP, WebSocket and HTTP are loaded only on demand', async (t) => {
  const options = { platform: 'node', format: 'esm', packages: 'external', metafile: true };
  const { inputs } = (await bundle("export * from './index.js'", options)).metafile;
  const loaded = new Set(['<stdin>']);
  for (const path of loaded) {
    for (const each of inputs[path]?.imports ?? []) if (each.kind !== 'dynamic-import') loaded.add(each.path);
  }
  const isOptional = (path) => /msgpack|zlib|\/kcp\/|\/web\//.test(path);
  t.true(loaded.size > 20 && Object.keys(inputs).some(isOptional));
  t.deepEqual([...loaded].filter(isOptional), []);
});
