import type { Encoder } from '../../engine/engine.js';
import { runsOf, type Sender, SendSlab } from '../../engine/send-slab.js';

export interface PlaintextOwner {
  /** It must not keep the bytes. */
  encrypt(bytes: Uint8Array): void;
  onBacklog(): void;
}

let sharedSlab: SendSlab<Plaintext> | undefined;

/**
 * What a connection has sent and TLS has not yet seen. It is gathered as the engine gathers writes, so that a
 * batch of messages costs one record. Until `release`, it waits for the handshake.
 */
export class Plaintext implements Sender {
  readonly slot = 0;
  readonly generation = 0;
  bufferedBytes = 0;
  lastRecord = -1;

  private readonly slab = (sharedSlab ??= newSlab());
  private readonly owner: PlaintextOwner;
  private held: Buffer[] | undefined = [];

  constructor(owner: PlaintextOwner) {
    this.owner = owner;
  }

  get isHeld(): boolean {
    return this.held !== undefined;
  }

  send<Sent>(encoder: Encoder<Sent>, message: Sent): void {
    this.slab.send(this, encoder, message);
  }

  flush(): void {
    if (this.lastRecord >= 0) this.slab.flush();
  }

  release(): void {
    const { held } = this;
    this.held = undefined;
    if (held !== undefined && held.length > 0) this.write(Buffer.concat(held));
  }

  write(bytes: Uint8Array): void {
    if (this.held === undefined) {
      this.bufferedBytes -= bytes.length;
      this.owner.encrypt(bytes);
    } else {
      this.held.push(Buffer.from(bytes));
      this.owner.onBacklog();
    }
  }

  writeParts(parts: readonly Uint8Array[]): void {
    for (const part of parts) this.write(part);
  }

  /** `write` has done the counting, so that no byte is ever counted both here and as ciphertext. */
  wrote(): void {}

  /** Whatever is lost, the peer can tell, as no close_notify follows. */
  onExit(): void {}
}

function newSlab(): SendSlab<Plaintext> {
  const slab = new SendSlab(writeRecords);
  // Ahead of the engine's own listener, which writes the ciphertext.
  process.prependOnceListener('exit', () => slab.stopGathering());
  return slab;
}

function writeRecords(
  slab: Buffer,
  records: Int32Array,
  count: number,
  senders: readonly (Plaintext | undefined)[],
): void {
  for (let index = 0; index < count; index++) {
    const sender = senders[index];
    if (sender === undefined) continue;
    const runs = runsOf(slab, records, index);
    sender.write(runs.length === 1 ? runs[0] : Buffer.concat(runs));
  }
}
