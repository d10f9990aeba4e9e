import type { Adapter } from '../../../adapters/adapter.js';
import { FrameReader } from '../../../adapters/frame-reader.js';
import { NO_BYTES } from '../../../adapters/views.js';
import type { ForwardedConnection } from '../../forward/connection.js';
import { clock } from '../../engine/clock.js';
import type { Side } from '../../engine/pair/index.js';
import { Budget, type Holder } from '../../socket/limits/budget.js';
import { addressText } from './addresses.js';
import { printable } from './escape.js';
import { countRows, hexRows } from './hex.js';
import type { Outlet } from './sink.js';

/** How much of one frame is shown. Its rows take five times as much. */
const MOST_SHOWN = 512 * 1024;
/** How much of unfinished frames is kept, for all connections together. */
const MOST_HELD = 64 * 1024 * 1024;

/** What has come from one end of a connection. */
class Direction implements Holder {
  offset = 0;
  frames = 0;
  /** The offset at which the last frame ended. */
  framed = 0;
  /** Absent without a framing, and once the bytes have broken it. */
  reader: FrameReader<Buffer> | undefined;
  heldBytes = 0;
  heldSince = 0;
  private readonly budget: Budget;

  constructor(adapter: Adapter<Buffer, never> | undefined, budget: Budget) {
    this.reader = adapter && new FrameReader(adapter.createDecoder());
    this.budget = budget;
  }

  weigh(): void {
    if (this.heldBytes === 0) this.heldSince = clock.tick();
    this.budget.charge(this, this.reader?.footprint ?? 0);
  }

  /** The connection carries on, and is shown unframed. */
  evict(): void {
    this.reader = undefined;
    this.weigh();
  }
}

/** Shows traffic. It finds frames with readers of its own, so nothing it meets can change what is forwarded. */
export class Dump {
  private readonly outlet: Outlet;
  private readonly adapter: Adapter<Buffer, never> | undefined;
  private readonly idPrefix: string;
  private readonly budget = new Budget(MOST_HELD);
  private readonly directions = new WeakMap<ForwardedConnection, Record<Side, Direction>>();

  constructor(outlet: Outlet, adapter: Adapter<Buffer, never> | undefined, idPrefix: string) {
    this.outlet = outlet;
    this.adapter = adapter;
    this.idPrefix = idPrefix;
  }

  onDatagram(connection: ForwardedConnection, from: Side, bytes: Buffer): void {
    this.show(connection, from, 'datagram, ', bytes, 0);
  }

  onBytes(connection: ForwardedConnection, from: Side, bytes: Buffer): void {
    const direction = this.directionsOf(connection)[from];
    const { offset, reader } = direction;
    direction.offset += bytes.length;
    if (reader === undefined) {
      this.show(connection, from, '', bytes, offset);
      return;
    }
    reader.push(bytes, 0, bytes.length);
    this.showFrames(connection, from, reader, bytes);
    direction.weigh();
  }

  /** Shows what is left of a frame that was never finished. */
  onClose(connection: ForwardedConnection): void {
    for (const from of ['client', 'target'] as const) {
      const direction = this.directions.get(connection)?.[from];
      if (direction?.reader === undefined) continue;
      direction.reader.finish();
      this.showFrames(connection, from, direction.reader, NO_BYTES);
      direction.evict();
    }
  }

  private directionsOf(connection: ForwardedConnection): Record<Side, Direction> {
    let directions = this.directions.get(connection);
    if (directions === undefined)
      this.directions.set(
        connection,
        (directions = { client: this.newDirection(), target: this.newDirection() }),
      );
    return directions;
  }

  private newDirection(): Direction {
    return new Direction(this.adapter, this.budget);
  }

  private showFrames(
    connection: ForwardedConnection,
    from: Side,
    reader: FrameReader<Buffer>,
    latest: Buffer,
  ): void {
    const direction = this.directionsOf(connection)[from];
    try {
      for (
        let frame;
        (frame = reader.next()) !== undefined;
        direction.framed = direction.offset - reader.size
      )
        this.show(connection, from, `frame ${++direction.frames}, `, frame, 0);
      reader.keep();
    } catch (error) {
      const { code = 'ERR_FRAME_INVALID' } = error as NodeJS.ErrnoException;
      // The decoder may have consumed the header that it objects to, which is then the most telling part.
      const unframed = latest.subarray(Math.max(0, latest.length - (direction.offset - direction.framed)));
      const rest = unframed.length > reader.size ? unframed : reader.peek(reader.size);
      direction.reader = undefined;
      this.show(connection, from, `not a frame (${code}), `, rest, direction.offset - rest.length);
    }
  }

  private show(
    connection: ForwardedConnection,
    from: Side,
    what: string,
    bytes: Buffer,
    offset: number,
  ): void {
    const shown = bytes.subarray(0, MOST_SHOWN);
    if (!this.outlet.hasRoom) {
      this.outlet.drop(1 + countRows(shown.length));
      return;
    }
    const { id, clientAddress, targetAddress } = connection;
    const target = targetAddress === undefined ? 'target' : addressText(targetAddress);
    const route = `${addressText(clientAddress)} ${from === 'client' ? '>' : '<'} ${target}`;
    const size = bytes.length === 1 ? '1 byte' : `${bytes.length} bytes`;
    const cut = shown.length < bytes.length ? `, of which the first ${shown.length}` : '';
    const heading = `${new Date().toISOString()} #${this.idPrefix}${id} ${route} ${what}${size}${cut}`;
    this.outlet.write(`${printable(heading)}\n${hexRows(shown, offset)}`);
  }
}
