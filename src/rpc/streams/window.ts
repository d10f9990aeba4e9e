/** How much of a stream may be sent and not yet taken by its consumer. */
export interface StreamWindow {
  /** How many items, from 1 to 65,536. Default: 256. */
  items: number;
  /** How many bytes of their messages, at least 1. Default: 512 KiB. */
  bytes: number;
}

export const MAX_WINDOW_ITEMS = 65_536;
