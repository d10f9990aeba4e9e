// What is worth running again on another back end, or under the sanitizers. `npm test` runs everything. A new
// folder runs everywhere until it is listed here, and naming a file on the command line runs it regardless.
import all from '../ava.config.js';

export default {
  ...all,
  files: [
    ...all.files,
    // These open no socket, or their subject is not the sockets.
    '!test/adapters/!(over-sockets).test.js',
    '!test/docs/**',
    '!test/fuzz/!(addon|websocket).test.js',
    '!test/cli/!(forwarding).test.js',
    '!test/rpc/!(conformance|transports).test.js',
    '!test/socket/pinning.test.js',
    '!test/threads/starting.test.js',
    '!test/kcp/simulated-*.test.js',
    '!test/examples/!(throughput).test.js',
    ...(process.env.EXPECTED_BACKEND === 'kqueue' ? [] : ['!test/kqueue/**']),
    ...(process.env.EXPECTED_BACKEND === 'iocp' ? [] : ['!test/windows/**']),
  ],
};
