import { once } from 'node:events';
import { basename, dirname } from 'node:path';
import test from 'ava';
import express from 'express';
import { requestHttp } from 'sockwright/web';
import { WebSocket, WebSocketServer } from 'ws';
import { MiB } from '../support/bytes.js';
import { ca, serverTls } from '../support/certificates.js';
import { agentFor, serve } from '../web/support/servers.js';
import { run, temporaryFile } from './support/programs.js';

const long = 'sockwright\n'.repeat(500_000);

function application() {
  const app = express().set('env', 'test');
  app.get('/who', (req, res) => res.json({ ip: req.ip, protocol: req.protocol }));
  app.post('/sum', express.json(), (req, res) => res.json(req.body.a + req.body.b));
  app.post('/echo', express.raw({ type: '*/*', limit: '1gb' }), (req, res) => res.send(req.body));
  app.get('/fail', () => Promise.reject(new Error('on purpose')));
  return app;
}

async function curl(t, args, input) {
  const trust = ['--cacert', temporaryFile(t, 'ca.pem', ca)];
  const { code, stdout, stderr } = await run(t, 'curl', ['-sS', '--noproxy', '*', ...trust, ...args], {
    input,
  });
  t.is(code, 0, stderr);
  return stdout;
}

const statusOf = (t, args, input) => curl(t, ['-o', '/dev/null', '-w', '%{http_code}', ...args], input);

for (const [protocol, tls] of Object.entries({ http: undefined, https: serverTls })) {
  test(`Express answers curl over ${protocol}, on one connection`, async (t) => {
    const { server, url } = await serve(t, application(), { tls });
    const who = JSON.stringify({ ip: '127.0.0.1', protocol });
    t.is(await curl(t, [`${url}/who`, `${url}/who`]), who + who);
    t.is(server.stats().opened, 1);
    t.is(await curl(t, ['-H', 'Content-Type: application/json', '-d', '{"a":1,"b":2}', `${url}/sum`]), '3');
    t.is(await statusOf(t, [`${url}/fail`]), '500');
    t.is(await statusOf(t, [`${url}/missing`]), '404');
  });

  test(`Express serves a file and a range of it over ${protocol}`, async (t) => {
    const file = temporaryFile(t, 'long.txt', long);
    const { url } = await serve(t, express().use(express.static(dirname(file))), { tls });
    t.true((await curl(t, ['--http1.0', '--no-alpn', `${url}/${basename(file)}`])) === long);
    t.is(await curl(t, ['--range', '4-9', `${url}/${basename(file)}`]), 'wright');
  });

  test(`curl uploads over ${protocol}, and is told when it sends too much`, async (t) => {
    const { url } = await serve(t, application(), { tls, maxBodySize: 6 * MiB });
    for (const header of ['Expect: 100-continue', 'Transfer-Encoding: chunked']) {
      const args = ['-H', header, '--data-binary', '@-', `${url}/echo`];
      t.true((await curl(t, args, long)) === long);
      t.is(await statusOf(t, args, long + long), '413');
    }
    t.is(await statusOf(t, ['-H', `Big: ${'x'.repeat(20_000)}`, url]), '431');
  });

  test(`a slow upload over ${protocol} gets 408`, async (t) => {
    const { url } = await serve(t, application(), { tls, requestTimeout: 300 });
    t.is(await statusOf(t, ['-H', 'Content-Length: 100', '-d', 'part', `${url}/echo`]), '408');
  });

  test(`req.ip is the client that a PROXY header names, over ${protocol}`, async (t) => {
    const { url } = await serve(t, application(), { tls, proxyProtocol: { trusted: ['127.0.0.1'] } });
    const proxyProtocol = { version: 1, source: { address: '127.9.9.9', port: 1 } };
    const agent = agentFor(t, { proxyProtocol, tls: { ca } });
    const { body } = await requestHttp(`${url}/who`, { agent });
    t.deepEqual(JSON.parse(body), { ip: '127.9.9.9', protocol });
    t.like(JSON.parse(await curl(t, ['--haproxy-protocol', `${url}/who`])), { ip: '127.0.0.1' });
  });

  test(`the ws package runs on the server and through the agent, over ${protocol}`, async (t) => {
    const { server, url } = await serve(t, application(), { tls });
    new WebSocketServer({ server: server.nodeServer }).on('connection', (socket) => {
      socket.on('message', (message) => socket.send(message));
    });
    const client = new WebSocket(url.replace('http', 'ws'), { agent: agentFor(t, { tls: { ca } }) });
    await once(client, 'open');
    client.send(long);
    t.true(String((await once(client, 'message'))[0]) === long);
    client.close(1000);
    t.is((await once(client, 'close'))[0], 1000);
  });
}
