/**
 * What the reference lists: for each entry point, its guides, and the exports that each explains. The order matters,
 * since an option that several exports share is described under the first.
 * @type {Record<string, Record<string, string[]>>}
 */
export const guides = {
  sockwright: {
    'sockets.md': ['listen', 'connect', 'Server', 'Agent', 'Connection'],
    'threads.md': ['listenOnThreads', 'ThreadedServer'],
    'platforms.md': ['backend'],
  },
  'sockwright/adapters': {
    'adapters.md': [
      ...['fixedHeader', 'pack', 'contentLength', 'fixedSize', 'terminator', 'betweenAnd'],
      ...['text', 'json', 'mapped', 'wrapStream'],
    ],
  },
  'sockwright/udp': {
    'udp.md': ['listenUdp', 'connectUdp', 'UdpServer', 'UdpClient', 'bindUdp', 'UdpSocket', 'datagram'],
    'kcp.md': ['listenKcp', 'connectKcp'],
  },
  'sockwright/web': {
    'websocket.md': ['listenWebSocket', 'connectWebSocket', 'WebSocketAgent'],
    'http.md': ['listenHttp', 'HttpServer', 'readBody', 'requestHttp', 'HttpAgent'],
  },
  'sockwright/forward': {
    'forwarding.md': ['forward', 'Forwarder', 'ForwardedConnection'],
  },
  'sockwright/rpc': {
    'rpc.md': [
      ...['contract', 'call', 'notify', 'unchecked', 'serve', 'dial', 'CallOptions', 'Link', 'RpcServer'],
      ...['RpcError', 'responder', 'Responder'],
    ],
    'rpc-streams.md': ['stream', 'byteStream'],
    'rpc-transports.md': ['stdioTransport', 'portTransport', 'memoryTransports'],
    'rpc-web.md': ['httpHandler', 'fetchHandler', 'discoverable'],
    'rpc-authentication.md': ['authentication', 'restricted', 'unrestricted'],
    'rpc-events.md': ['publisher', 'subscriber', 'Subscriber'],
    'rpc-workers.md': ['worker', 'workerRegistry'],
    'rpc-observing.md': ['metrics', 'logging', 'tracing'],
    'rpc-plugins.md': ['SharedNotification'],
  },
  'sockwright/rpc/browser': {
    'rpc-web.md': ['dial'],
    'rpc-events.md': ['publisher'],
  },
  'sockwright/rpc/redis': {
    'rpc-cluster.md': ['redisBroker'],
  },
};
