// The real command, and what it takes to talk through it.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import http from 'node:http';
import net from 'node:net';
import { join } from 'node:path';
import { text as textOf } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Child } from '../../support/child.js';
import { temporaryFolder } from '../../support/folder.js';
import { connectPeer, readText } from '../../support/net-peer.js';

export const MAIN = fileURLToPath(new URL('../../../dist/src/cli/main.js', import.meta.url));

const LISTENING = /[:\]] listening on \S+:(\d+)[,-]/g;

export class Command extends Child {
  /** `options` are those of `spawn`. `wrap` makes another command line of this one. */
  constructor(t, args, { wrap = (line) => line, main = MAIN, ...options } = {}) {
    const [program, ...rest] = wrap([process.execPath, main, ...args.map(String)]);
    super(t, program, rest, options);
  }

  /** Resolves to every port that it has said it listens on, once there are this many. */
  async ports(count = 1) {
    await this.until(new RegExp(`(?:${LISTENING.source}[^]*?){${count}}`));
    return [...`${this.stdout}${this.stderr}`.matchAll(LISTENING)].map(([, port]) => Number(port));
  }

  signal(name) {
    process.kill(this.pid, name);
  }

  /** Resolves to all that it has said of the reload which `cause` brings about. */
  async reload(cause = () => this.signal('SIGHUP')) {
    const from = this.stderr.length;
    await cause();
    return (await this.until(new RegExp(`^[^]{${from}}([^]*?reloaded.*\n)`)))[1];
  }
}

export async function runCommand(t, args, options) {
  const command = new Command(t, args, options);
  return { code: await command.exited, stdout: command.stdout, stderr: command.stderr };
}

export function toml(rules, settings = {}) {
  const lines = (table) => Object.entries(table).map(([key, value]) => `${key} = ${JSON.stringify(value)}\n`);
  return [
    ...lines({ version: 1, ...settings }),
    ...rules.flatMap((rule) => ['[[rule]]\n', ...lines(rule)]),
  ].join('');
}

/** A TOML file in a folder of its own, and the way to rewrite it. */
export function configFile(t, rules, settings) {
  const folder = temporaryFolder(t);
  const path = join(folder, 'rules.toml');
  const write = (newRules, newSettings = settings) => writeFileSync(path, toml(newRules, newSettings));
  write(rules);
  return { folder, path, write };
}

/** Resolves to the port of a server that sends its greeting, and then all that it gets. */
export async function echoServer(t, greeting = '') {
  const server = net.createServer({ allowHalfOpen: true }, (socket) => {
    socket.on('error', () => {}).write(greeting);
    socket.pipe(socket);
  });
  t.teardown(() => void server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
}

/** Sends text on a new connection, and resolves to all that comes back. */
export async function ask(t, port, text = '', host = undefined) {
  return readText((await connectPeer(t, port, host)).end(text));
}

/** Resolves to a connection that has been through to its target and back. */
export async function established(t, port) {
  const client = await connectPeer(t, port);
  client.write('.');
  for (let seen = ''; !seen.endsWith('.');) seen = await readText(client, 1);
  return client;
}

async function udpSocket(t) {
  const socket = createSocket('udp4');
  t.teardown(() => void socket.close());
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  return socket;
}

export async function udpEchoServer(t) {
  const socket = await udpSocket(t);
  socket.on('message', (bytes, { port, address }) => socket.send(bytes, port, address));
  return socket.address().port;
}

/** Resolves to a function that sends a datagram to a port, always from one socket, and resolves to the answer. */
export async function udpClient(t) {
  const socket = await udpSocket(t);
  return async (port, text) => {
    socket.send(text, port, '127.0.0.1');
    return String((await once(socket, 'message'))[0]);
  };
}

/** Resolves to the first result that is truthy, for what announces itself with no event. */
export async function eventually(look) {
  for (;;) {
    const found = await look();
    if (found) return found;
    await setTimeout(20);
  }
}

/** In place of `fetch`, which has to compile its parser first. */
export async function request(url, options) {
  const [response] = await once(http.request(url, { agent: false, ...options }).end(), 'response');
  return { status: response.statusCode, text: await textOf(response) };
}

/** Resolves to the metrics, by name and labels. */
export async function scrape(command) {
  const [url] = await command.until(/http:\S+\/metrics/);
  const lines = (await request(url)).text.match(/^[^#\n].*/gm);
  return Object.fromEntries(
    lines.map((line) => /(.*) (\S+)$/.exec(line)).map(([, key, value]) => [key, Number(value)]),
  );
}
