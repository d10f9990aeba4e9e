// Each adapter beside its peer, decoding the same chunks and consumed in the same way.
import assert from 'node:assert/strict';
import { Readable, type Transform } from 'node:stream';
import { finished } from 'node:stream/promises';
import { wrapStream } from 'sockwright/adapters';
import { plot } from '../harness/chart.js';
import { clearProgress, showProgress } from '../harness/progress.js';
import type { Spread } from '../harness/statistics.js';
import { figure, printTable, type Row } from '../harness/table.js';
import { decodeBare, type Message } from './frame-reader.js';
import { BODY_BYTES, type Match, matches } from './matches.js';
import { time, type Timing } from './stopwatch.js';
import { cut } from './wire.js';

const MESSAGES = 10_000;
/** No frame size divides this, so frames straddle chunks in every format. */
const CHUNK_BYTES = 16_411;

type Decode<Decoder> = (
  decoder: Decoder,
  chunks: Buffer[],
  onMessage: (message: Message) => void,
) => Promise<void> | void;

/** A way to consume messages, as each side offers it. */
interface Style {
  title: string;
  label: string;
  ours: Decode<Match['adapter']>;
  theirs: Decode<Transform>;
}

const streamOf = (chunks: Buffer[]): Readable => Readable.from(chunks, { objectMode: false });

async function iterate(
  messages: AsyncIterable<Message>,
  onMessage: (message: Message) => void,
): Promise<void> {
  for await (const message of messages) onMessage(message);
}

export const pulling: Style = {
  title: 'wrapStream and the peers, through for await',
  label: 'pulled',
  ours: (adapter, chunks, onMessage) => iterate(wrapStream(streamOf(chunks), adapter), onMessage),
  theirs: (parser, chunks, onMessage) => iterate(streamOf(chunks).pipe(parser), onMessage),
};

export const pushing: Style = {
  title: "The bare decoder, and the peers' 'data' events",
  label: 'bare',
  ours: decodeBare,
  async theirs(parser, chunks, onMessage) {
    parser.on('data', onMessage);
    // A stream starts to flow on the next tick. Until then it would queue its messages.
    await new Promise((resolve) => parser.once('resume', resolve));
    for (const chunk of chunks) parser.write(chunk);
    await finished(parser.end());
  },
};

export async function compareDecoding(style: Style, seconds: number): Promise<void> {
  const rows = [];
  for (const [name, match] of Object.entries(matches)) {
    showProgress(style.title, name);
    rows.push({ adapter: name, ...(await play(name, match, style, seconds)) });
  }
  clearProgress();
  printTable(`${style.title}: ${BODY_BYTES} B bodies, in chunks of ${figure(CHUNK_BYTES)} B`, rows);
}

async function play(
  name: string,
  { adapter, encode, keepsHeader, peer }: Match,
  style: Style,
  seconds: number,
): Promise<Row> {
  const bodies = Array.from({ length: MESSAGES }, (_, index) =>
    Buffer.alloc(BODY_BYTES, `message ${index} `),
  );
  const frames = bodies.map(encode);
  const chunks = cut(Buffer.concat(frames), CHUNK_BYTES);
  const expected = keepsHeader ? frames : bodies;

  const ours = await checkAndTime((sink) => style.ours(adapter, chunks, sink), expected, seconds);
  const theirs =
    peer && (await checkAndTime((sink) => style.theirs(peer.create(), chunks, sink), expected, seconds));
  const ratio = theirs && ratioOf(ours, theirs);
  if (peer) plot(`${name}, ${style.label}`, peer.name.replace(/ .*/, ''), ratio);
  return {
    'messages/s': rate(ours),
    peer: peer?.name,
    "peer's messages/s": theirs && rate(theirs),
    'x peer': ratio && figure(ratio.median, 2),
  };
}

/** Compares every message once, and then their total size in every timed run. */
async function checkAndTime(
  decode: (onMessage: (message: Message) => void) => Promise<void> | void,
  expected: Buffer[],
  seconds: number,
): Promise<Timing> {
  const messages: Buffer[] = [];
  await decode((message) => {
    // The serialport parsers end with an empty message.
    if (message.length > 0) messages.push(Buffer.from(message));
  });
  assert.deepEqual(messages, expected);

  const expectedBytes = Buffer.concat(expected).length;
  return time(async () => {
    let bytes = 0;
    await decode((message) => (bytes += message.length));
    assert.equal(bytes, expectedBytes);
  }, seconds);
}

/** Its range is that of the two margins of error together. */
function ratioOf(ours: Timing, theirs: Timing): Spread {
  const median = ours.runsPerSec / theirs.runsPerSec;
  const doubt = 1 + Math.hypot(ours.margin, theirs.margin) / 100;
  return { median, low: median / doubt, high: median * doubt };
}

function rate({ runsPerSec, margin }: Timing): string {
  return `${figure(runsPerSec * MESSAGES)} ±${figure(margin, 1)}%`;
}
