import { channel } from 'node:diagnostics_channel';

/** `{ connection }`, before `onOpen`. */
export const connectionOpened = channel('sockwright.connection.open');
/** `{ connection, error }`, before `onClose`. */
export const connectionClosed = channel('sockwright.connection.close');
/** `{ error, remoteAddress, localAddress }`, before `onRefuse`. */
export const connectionRefused = channel('sockwright.connection.refuse');
/** `{ server }`. */
export const serverListening = channel('sockwright.server.listen');
/** `{ server }`, once its last connection has closed. */
export const serverClosed = channel('sockwright.server.close');
/** `{ address, index, error }`, before `onError`. */
export const threadExited = channel('sockwright.thread.exit');
