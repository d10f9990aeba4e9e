import { readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import test from 'ava';
import { configFromArguments } from '../../dist/src/cli/config/addresses.js';
import { forwardArguments } from '../../dist/src/cli/config/forward-arguments.js';
import { loadConfig, parseConfig } from '../../dist/src/cli/config/load.js';
import { rinetdLogLine } from '../../dist/src/cli/rinetd/log-line.js';
import { Services } from '../../dist/src/cli/rinetd/services.js';
import { temporaryFolder } from '../support/folder.js';

const parse = (content) => parseConfig(Buffer.from(content), 'rinetd.conf');
const SAMPLE = readFileSync(new URL('samples/rinetd.conf', import.meta.url));
const RULE = '0.0.0.0 80 10.0.0.1 8080';

function temporaryFile(t, content) {
  const folder = temporaryFolder(t);
  writeFileSync(join(folder, 'file'), content);
  return join(folder, 'file');
}

function admitted(rule, addresses) {
  const { onAccept } = forwardArguments(rule).options;
  return addresses.filter((address) => onAccept({ address }));
}

test("a file with everything in rinetd's manual is read as rinetd reads it", async (t) => {
  const { format, settings, rules, warnings } = await parse(SAMPLE);
  t.is(format, 'rinetd');
  t.deepEqual(warnings, []);
  t.deepEqual(settings, {
    logFile: resolve('/var/log/rinetd.log'),
    logFormat: 'common',
    pidFile: resolve('/run/rinetd.pid'),
  });
  t.deepEqual(
    rules.map(({ lines, listen, targets, settings }) => [lines.listen, listen, ...targets, settings]),
    [
      [6, 'tcp://0.0.0.0:8080', 'tcp://192.168.1.2:80', {}],
      [8, 'tcp://localhost:2222', 'tcp://bastion.example:22', {}],
      [9, 'tcp://[::1]:8443', 'tcp://[fe80::1]:443', { 'local-address': '::1' }],
      [10, 'udp://127.0.0.1:5353', 'udp://192.168.1.2:53', { 'idle-timeout': 72_000 }],
      [11, 'udp://127.0.0.1:4000', 'tcp://192.168.1.2:22', { 'idle-timeout': 1_200_000 }],
      [12, 'tcp://127.0.0.1:4000', 'udp://192.168.1.2:8000', { 'local-address': '192.168.1.1' }],
    ],
  );
});

test("a client has to pass the file's patterns and its own rule's", async (t) => {
  const { rules } = await parse(SAMPLE);
  const clients = ['10.0.0.1', '192.168.1.1', '192.168.2.1', '192.168.2.10', '192.168.2.100', '192.168.3.1'];
  t.deepEqual(admitted(rules[0], clients), ['192.168.1.1', '192.168.2.1', '192.168.2.100']);
  t.deepEqual(admitted(rules[1], clients), ['192.168.1.1', '192.168.2.1', '192.168.2.100', '192.168.3.1']);
  t.deepEqual(admitted(rules[5], clients), ['192.168.1.1']);
  t.deepEqual(admitted(rules[2], ['fe80::2', 'fd00::2']), ['fe80::2']);
});

test('an IPv6 listener sees an IPv4 client as a mapped address', async (t) => {
  const { rules } = await parse(':: 80 10.0.0.1 80\nallow 10.*\nallow ::ffff:11.*');
  t.deepEqual(admitted(rules[0], ['10.0.0.1', '11.0.0.1']), ['11.0.0.1']);
  const { warnings } = await parse(`deny 10.*\ndeny 11.*\ndeny ::ffff:11.*\n${RULE}\n:: 81 10.0.0.1 80`);
  t.regex(warnings.join('\n'), /^rinetd\.conf:5: deny 10\.\* refuses nobody.*Add: deny ::ffff:10\.\*$/);
});

test('a pattern full of stars is matched without trying every split', async (t) => {
  const { rules } = await parse(`${RULE}\nallow ${'*?'.repeat(18)}${'*'.repeat(1000)}2`);
  const prefix = '1111:'.repeat(7);
  t.deepEqual(admitted(rules[0], [`${prefix}1111`, `${prefix}1112`]), [`${prefix}1112`]);
});

test('a file with no patterns and no logfile has neither a check nor a log', async (t) => {
  const { settings, rules } = await parse(`logcommon\n${RULE}`);
  t.deepEqual(settings, { logFormat: 'none' });
  t.deepEqual(forwardArguments(rules[0]).options, {});
});

test('numbers in an address are read as the C library reads them', async (t) => {
  const [{ listen, targets }] = (await parse('0 080 010.0.0.1 80[timeout=1]#')).rules;
  t.deepEqual([listen, ...targets], ['tcp://0.0.0.0:80', 'tcp://8.0.0.1:80']);
});

test('a path may have a # in it, and spaces within quotes', async (t) => {
  const { settings } = await parse('logfile a#1.log # comment\npidfile "my rinetd.pid"');
  t.deepEqual(settings, {
    logFile: resolve('a#1.log'),
    logFormat: 'rinetd',
    pidFile: resolve('my rinetd.pid'),
  });
});

test('a pattern that can match nobody and a file without rules give warnings', async (t) => {
  t.deepEqual((await parse('#\ndeny FE80:*')).warnings, [
    "rinetd.conf:2: 'FE80:*' matches nobody, as addresses are in lower case.",
    'rinetd.conf: there are no rules, so nothing is forwarded.',
  ]);
});

test('a source given by name is resolved', async (t) => {
  const { rules } = await loadConfig(temporaryFile(t, `${RULE} [src=localhost]`));
  t.is(forwardArguments(rules[0]).options.outgoing.localAddress, '127.0.0.1');
});

test("service names come from the system's list, and the common ones need none", (t) => {
  const path = temporaryFile(
    t,
    '# caf\xe9\r\nweb\t81/tcp  site # http\r\nweb 82/udp\r\nweb 83/tcp\r\nssh 2222/tcp',
  );
  const services = new Services(path);
  const names = ['web', 'site', 'ssh', 'http', 'nonesuch'];
  t.deepEqual(
    names.map((name) => services.portOf(name, 'tcp')),
    [81, 81, 2222, 80, undefined],
  );
  t.is(services.portOf('web', 'udp'), 82);
  t.is(new Services(`${path}.missing`).portOf('domain', 'udp'), 53);
});

test('a mistake gives its line and what was expected', async (t) => {
  const mistakes = [
    ['0.0.0.0 81 10.0.0.1', /expected its port after '10\.0\.0\.1'/],
    ['0.0.0.0:81 10.0.0.1:80', /A rule is: bindaddress bindport/],
    ['0.0.0.0 81 10.0.0.256 80', /an IP address or a host name, not '10\.0\.0\.256'/],
    ['0.0.0.0 65536 10.0.0.1 80', /a port up to 65535/],
    ['0.0.0.0 81 10.0.0.1 nonesuch', /a known service, not 'nonesuch'/],
    ['0.0.0.0 81/sctp 10.0.0.1 80', /\/tcp or \/udp/],
    ['0.0.0.0 81 10.0.0.1 80 timeout=5', /options such as \[timeout=60\]/],
    ['0.0.0.0 81 10.0.0.1 80 [timout=5]', /timeout=SECONDS or src=ADDRESS.*not 'timout=5'/],
    ['0.0.0.0 81 10.0.0.1 80 [timeout=5s]', /timeout=SECONDS/],
    [RULE, /line 1 listens on this address already/],
    ['alow 10.*', /Did you mean allow\?$/],
    ['allow 10.0.0.0/8', /with \* and \? as wildcards, not '10\.0\.0\.0\/8'/],
    ['deny 10.* 11.*', /one IP address after deny/],
    ['deny \x1b[2J', /not '\\x1B\[2J'/],
    ['logfile', /one path after logfile/],
    ['logfile my log', /in double quotes/],
    ['logfile caf\xe9.log', /Save the file as UTF-8/],
    ['logcommon yes', /nothing after logcommon/],
  ];
  for (const [line, problem] of mistakes) {
    const content = Buffer.from(`${RULE}\r\n\r\n${line}\r\n`, 'latin1');
    const { message } = await t.throwsAsync(parse(content), { code: 'ERR_INVALID_CONFIG', message: problem });
    t.regex(message, /^rinetd\.conf:3: /);
  }
});

test("the two log formats are rinetd's, for its rules and for others", async (t) => {
  const [rule] = (await parse('localhost http 10.0.0.1 8080')).rules;
  const time = new Date(2026, 0, 2, 3, 4, 5);
  const event = { time, client: '10.0.0.9', bytesFromClient: 2, bytesToClient: 14, outcome: 'client-closed' };
  const [zone] = /[+-]\d{4}/.exec(time.toTimeString());
  t.is(
    rinetdLogLine('rinetd', rule, event),
    '02/Jan/2026:03:04:05 \t10.0.0.9\tlocalhost\t80\t10.0.0.1\t8080\t2\t14\tdone-remote-closed',
  );
  t.is(
    rinetdLogLine('common', configFromArguments('81', 'tls://[::1]:443').rules[0], event),
    `10.0.0.9 - - [02/Jan/2026:03:04:05  ${zone}] "GET /rinetd-services/127.0.0.1/81/::1/443/done-remote-closed HTTP/1.0" 200 14 - - - 2`,
  );
});
