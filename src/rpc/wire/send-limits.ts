/** Above this a transport is congested. It is small, since a call waits behind whatever a stream has queued. */
export const HIGH_WATER_MARK = 64 * 1024;

/** Sending while this much waits closes the link, as it does a connection. */
export const MAX_BUFFERED_BYTES = 64 * 1024 * 1024;

/** For how many milliseconds closing waits for the peer to take what was sent, as it does on a connection. */
export const CLOSE_TIMEOUT = 30_000;
