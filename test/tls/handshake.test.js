import { once } from 'node:events';
import tls from 'node:tls';
import { inspect } from 'node:util';
import test from 'ava';
import { Agent, connect, listen } from 'sockwright';
import { MiB, times } from '../support/bytes.js';
import { ca, clientTls, createAuthority, issue, selfSigned, serverTls } from '../support/certificates.js';
import { dial, echo, serve } from '../support/connections.js';
import { listDescriptors } from '../support/descriptors.js';
import { connectPeer, listenPeer } from '../support/net-peer.js';
import { given, PROC } from '../support/platform.js';
import { gate } from '../support/waiting.js';
import { connectTlsPeer, listenTlsPeer, serveTls } from './support/peers.js';

const named = (name) => issue({ names: [name] });

/** Connects, waits for an echo, by which time the session has come, and closes. */
async function visit(connecting) {
  const conn = await connecting;
  conn.end('.');
  await conn.receive();
  await conn.closed;
  return conn.tls;
}

/** As `visit`, with node:tls as the client. Resolves to its session. */
async function sessionOfPeer(t, port, options) {
  const peer = await connectTlsPeer(t, port, options);
  peer.write('.');
  await once(peer, 'data');
  const session = peer.getSession();
  await once(peer.end(), 'end');
  return session;
}

/** Resolves to the code with which the server refuses this client, or to 'open'. */
function verdictOn(t, { port, refusals, journal }, options) {
  const opened = journal.until('open', journal.count('open') + 1).then(() => 'open');
  connectTlsPeer(t, port, options).catch(() => {});
  return Promise.race([opened, refusals().then(([code]) => code)]);
}

function agentFor(t, options) {
  const agent = new Agent({ tls: options });
  t.teardown(() => agent.close());
  return agent;
}

given(test.serial, PROC)('silent clients and failed handshakes leave no descriptor behind', async (t) => {
  const { server, port, refusals } = await serveTls(t, { handshakeTimeout: 200 });
  const { port: expired, refusals: failed } = await serveTls(t, { tls: issue({ expired: true }) });
  const before = listDescriptors();
  await t.throwsAsync(connect(expired, { tls: clientTls }));
  const peers = await Promise.all(times(100, () => connectPeer(t, port)));
  t.deepEqual(await refusals(100), Array(100).fill('ERR_HANDSHAKE_TIMEOUT'));
  await Promise.all([failed(), ...peers.map((peer) => once(peer.destroy(), 'close'))]);
  t.deepEqual(listDescriptors(), before);
  t.is(server.stats().pending, 0);
});

test('both sides tell what was agreed, also after the close', async (t) => {
  const options = { ...serverTls, ca, requestCert: true, ALPNProtocols: ['b', 'a'] };
  const { port, journal } = await serveTls(t, { tls: options, onMessage: echo });
  const info = await visit(
    connect(`localhost:${port}`, { tls: { ca, ...named('ann'), ALPNProtocols: ['a', 'b'] } }),
  );
  const agreed = {
    authorized: true,
    alpnProtocol: 'b',
    version: 'TLSv1.3',
    servername: 'localhost',
    resumed: false,
  };
  t.like(info, { ...agreed, cipher: 'TLS_AES_256_GCM_SHA384' });
  t.like(journal.connections[0].tls, agreed);
  t.is(info.peerCertificate.subject.CN, 'localhost');
  t.is(journal.connections[0].tls.peerCertificate.subject.CN, 'ann');
  t.false(Object.keys(info).includes('session'));
});

test('a name is sent as SNI, and an IP address is not', async (t) => {
  for (const [host, sent] of [
    ['localhost', 'localhost'],
    ['127.0.0.1', false],
  ]) {
    const { port, accepted } = await listenTlsPeer(t);
    await dial(t, `tls://${host}:${port}`, { tls: clientTls });
    t.is((await accepted).servername, sent);
  }
});

for (const [code, identity] of [
  ['CERT_HAS_EXPIRED', issue({ expired: true })],
  ['DEPTH_ZERO_SELF_SIGNED_CERT', selfSigned()],
  ['UNABLE_TO_VERIFY_LEAF_SIGNATURE', createAuthority('Another authority').issue()],
  ['ERR_TLS_CERT_ALTNAME_INVALID', named('elsewhere.test')],
]) {
  test(`a server's certificate is refused with ${code}, unless the client opts out`, async (t) => {
    const { port } = await serveTls(t, { tls: identity, onMessage: echo });
    await t.throwsAsync(connect(port, { tls: clientTls }), { code, message: /^TLS failed: .+\. .+/ });
    const agent = agentFor(t, { ca, rejectUnauthorized: false });
    // The second may resume the first one's session.
    for (let round = 0; round < 2; round++)
      t.like(await visit(agent.connect(port)), { authorized: false, authorizationError: code });
  });
}

test('requestCert refuses a client without a good certificate, and delivers nothing of what it sent', async (t) => {
  const { port, refusals, journal } = await serveTls(t, { tls: { ...serverTls, ca, requestCert: true } });
  for (const [index, identity] of [{}, selfSigned(), issue({ expired: true })].entries()) {
    const failure = await connect(port, { tls: { ca, ...identity }, onOpen: (conn) => conn.send('in') }).then(
      (conn) => conn.closed,
      (error) => error,
    );
    t.truthy(failure);
    await refusals(index + 1);
  }
  const codes = [
    'ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE',
    'DEPTH_ZERO_SELF_SIGNED_CERT',
    'CERT_HAS_EXPIRED',
  ];
  t.deepEqual(await refusals(), codes);
  t.deepEqual(journal.entries, []);
});

test('a client without a certificate does not become authorized by resuming', async (t) => {
  const options = { ...serverTls, ca, requestCert: true, rejectUnauthorized: false };
  const { port, journal } = await serveTls(t, { tls: options, onMessage: echo });
  const agent = agentFor(t, clientTls);
  await visit(agent.connect(port));
  await visit(agent.connect(port));
  t.like(journal.connections[1].tls, { resumed: true, authorized: false, peerCertificate: undefined });
});

test('plain text, a hang-up and no shared protocol each have a code', async (t) => {
  const { port, refusals } = await serveTls(t, { tls: { ...serverTls, ALPNProtocols: ['a'] } });
  (await connectPeer(t, port)).write('hi');
  await refusals(1);
  (await connectPeer(t, port)).end();
  await refusals(2);
  await t.throwsAsync(connect(port, { tls: { ca, ALPNProtocols: ['b'] } }), { message: /ALPNProtocols/ });
  const codes = ['ERR_TLS_PLAINTEXT', 'ERR_TLS_HANDSHAKE_ABORTED', 'ERR_SSL_NO_APPLICATION_PROTOCOL'];
  t.deepEqual(await refusals(3), codes);

  const plain = await serve(t, { onOpen: (conn) => conn.send('220 ready\r\n') });
  await t.throwsAsync(connect(`tls://127.0.0.1:${plain.port}`), { code: 'ERR_TLS_PLAINTEXT' });
});

test('connectTimeout covers a server that never answers the handshake', async (t) => {
  const { port } = await listenPeer(t);
  await t.throwsAsync(connect(port, { tls: clientTls, connectTimeout: 100 }), { code: 'ETIMEDOUT' });
});

test('the certificate is chosen by exact name, then wildcard, then SNICallback, then the default', async (t) => {
  const certificates = { '*.b.test': named('*.b.test'), 'A.b.test': named('a.b.test') };
  const late = tls.createSecureContext(named('late.test'));
  const SNICallback = (name, found) => setImmediate(found, null, name === 'late.test' ? late : undefined);
  const { port } = await serveTls(t, { tls: { ...serverTls, certificates, SNICallback } });
  const shown = [];
  for (const servername of ['a.B.test', 'x.b.test', 'late.test', 'x.y.b.test']) {
    const peer = await connectTlsPeer(t, port, { servername, rejectUnauthorized: false });
    shown.push(peer.getPeerCertificate().subject.CN);
  }
  t.deepEqual(shown, ['a.b.test', '*.b.test', 'late.test', 'localhost']);
});

test('a name with no certificate, and an SNICallback that throws, refuse that client alone', async (t) => {
  function SNICallback(name, found) {
    if (name === 'throws.test') throw new Error('no database');
    found(null);
  }
  const { port, refusals } = await serveTls(t, { tls: { SNICallback } });
  for (const servername of ['unknown.test', 'throws.test'])
    await t.throwsAsync(connectTlsPeer(t, port, { servername }));
  t.deepEqual(await refusals(2), ['ERR_TLS_UNKNOWN_NAME', 'ERR_TLS_FAILED']);
});

test('what a client sends while SNICallback is at work is bounded', async (t) => {
  const asked = gate();
  const { port, refusals } = await serveTls(t, { tls: { SNICallback: asked.open } });
  const { port: recorder, accepted } = await listenPeer(t);
  tls.connect({ port: recorder, host: '127.0.0.1', servername: 'a.test' }).on('error', () => {});
  const [hello] = await once(await accepted, 'data');
  const peer = await connectPeer(t, port);
  peer.write(hello);
  await asked.promise;
  peer.write(Buffer.alloc(2 * MiB));
  t.deepEqual(await refusals(), ['ERR_TLS_HANDSHAKE_TOO_LARGE']);
});

for (const maxVersion of ['TLSv1.2', 'TLSv1.3']) {
  test(`an agent resumes its session across setTls, and checks the identity again, in ${maxVersion}`, async (t) => {
    const { server, port } = await serveTls(t, { onMessage: echo });
    const checked = [];
    const checkServerIdentity = (_, certificate) => void checked.push(certificate.subject.CN);
    const agent = agentFor(t, { ca, maxVersion, checkServerIdentity });
    t.false((await visit(agent.connect(port))).resumed);
    server.setTls(named('renewed'));
    t.like(await visit(agent.connect(port)), { resumed: true, authorized: true });
    await visit(connect(port, { tls: { ca, checkServerIdentity } }));
    t.deepEqual(checked, ['localhost', 'localhost', 'renewed']);
  });
}

test('a saved session resumes, but does not vouch for another name', async (t) => {
  const { port } = await serveTls(t, { onMessage: echo });
  const { session } = await visit(connect(port, { tls: clientTls }));
  t.like(await visit(connect(port, { tls: { ca, session } })), { resumed: true, authorized: true });
  t.false((await visit(connect(port, { tls: { ca, session: session.subarray(0, 40) } }))).resumed);
  const elsewhere = connect(port, { tls: { ca, session, servername: 'elsewhere.test' } });
  await t.throwsAsync(elsewhere, { code: 'ERR_TLS_CERT_ALTNAME_INVALID' });
});

test('a client whose authority setTls has dropped cannot resume its way in', async (t) => {
  const options = { ...serverTls, ca, requestCert: true };
  const { server, port, refusals } = await serveTls(t, { tls: options, onMessage: echo });
  const agent = agentFor(t, { ca, ...named('ann') });
  await visit(agent.connect(port));
  server.setTls({ ...options, ca: createAuthority('Another authority').ca });
  await t.throwsAsync(visit(agent.connect(port)));
  t.deepEqual(await refusals(), ['SELF_SIGNED_CERT_IN_CHAIN']);
});

for (const maxVersion of ['TLSv1.2', 'TLSv1.3']) {
  test(`a client trusted for one name cannot resume its way in to another, in ${maxVersion}`, async (t) => {
    const authorities = { 'a.test': ca, 'b.test': createAuthority('Another authority').ca };
    const SNICallback = (name, found) =>
      found(null, tls.createSecureContext({ ...named(name), ca: authorities[name] }));
    const served = await serveTls(t, { tls: { SNICallback, requestCert: true }, onMessage: echo });
    const ann = { ...named('ann'), maxVersion };
    const session = await sessionOfPeer(t, served.port, { ...ann, servername: 'a.test' });
    const verdict = await verdictOn(t, served, { ...ann, servername: 'b.test', session });
    t.is(verdict, 'SELF_SIGNED_CERT_IN_CHAIN');
  });
}

test.serial('a session does not outlive the certificate that it began with, on either side', async (t) => {
  const mutual = await serveTls(t, { tls: { ...serverTls, ca, requestCert: true }, onMessage: echo });
  const ann = named('ann');
  const session = await sessionOfPeer(t, mutual.port, ann);
  const { port } = await serveTls(t, { onMessage: echo });
  const agent = agentFor(t, clientTls);
  await visit(agent.connect(port));

  // OpenSSL has a clock of its own, so its tickets are still good.
  const { now } = Date;
  t.teardown(() => void (Date.now = now));
  Date.now = () => now() + 2 * 24 * 60 * 60 * 1000;
  t.is(await verdictOn(t, mutual, { ...ann, session }), 'CERT_HAS_EXPIRED');
  t.false((await visit(agent.connect(port))).resumed);
});

test('a session whose certificate checkServerIdentity refuses is not offered again', async (t) => {
  const { server, port } = await serveTls(t, { onMessage: echo });
  const { session } = await visit(connect(port, { tls: clientTls }));
  server.setTls(named('renewed'));
  const checkServerIdentity = (_, { subject }) => (subject.CN === 'renewed' ? undefined : new Error('stale'));
  const agent = agentFor(t, { ca, session, checkServerIdentity });
  await t.throwsAsync(agent.connect(port), { message: /stale/ });
  t.like(await visit(agent.connect(port)), { resumed: false, authorized: true });
});

test('a session that was never verified does not pass by being resumed', async (t) => {
  const { port } = await serveTls(t, { tls: selfSigned(), onMessage: echo });
  const { session } = await visit(connect(port, { tls: { ca, rejectUnauthorized: false } }));
  await t.throwsAsync(connect(port, { tls: { ca, session } }), { code: 'DEPTH_ZERO_SELF_SIGNED_CERT' });
});

test('a key that does not fit fails listen and setTls, and the old certificate stays', async (t) => {
  const mismatched = { key: issue().key, cert: serverTls.cert };
  await t.throwsAsync(listen(0, { tls: mismatched }), { code: 'ERR_TLS_CREDENTIALS' });
  const { server, port } = await serveTls(t, { onMessage: echo });
  t.throws(() => server.setTls(mismatched), { code: 'ERR_TLS_CREDENTIALS' });
  t.true((await visit(connect(port, { tls: clientTls }))).authorized);
});

test('a wrong option is named, and no secret is shown', async (t) => {
  for (const [options, message] of [
    [{ ...serverTls, requestCerts: true }, /no option 'requestCerts'/],
    [{ ...serverTls, passphrase: 314159 }, /passphrase must be a string/],
    [{ ...serverTls, key: [{ pem: serverTls.key, passphrase: 314159 }] }, /key must be/],
    [{ certificates: { 'a.test': serverTls.key } }, /certificates must be/],
    [{ key: serverTls.key }, /key and cert go together/],
    [{}, /needs key and cert/],
    [serverTls.key, /must be an object/],
  ]) {
    const error = await t.throwsAsync(listen(0, { tls: options }), { code: 'ERR_INVALID_OPTION', message });
    t.notRegex(inspect(error), /314159|PRIVATE KEY/);
  }
  await t.throwsAsync(connect(1, { tls: { serverName: 'a' } }), { message: /no option 'serverName'/ });
});
