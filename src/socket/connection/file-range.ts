import { constants, type FileHandle, open } from 'node:fs/promises';
import { codedError } from '../../../adapters/errors.js';
import { anInteger, type Rule, type Rules } from '../../../adapters/options.js';

const PIECE_SIZE = 256 * 1024;
const { O_RDONLY, O_NONBLOCK } = constants;

/** The options of `sendFile`. */
export interface SendFileOptions {
  /** At which byte of the file to start, from 0 up. Default: 0. */
  offset?: number;
  /**
   * How many bytes to send, from 0 up. Default: the rest of the file, as long as it is when its turn comes.
   */
  length?: number;
}

export interface FileRange extends SendFileOptions {
  readonly file: string | URL | FileHandle;
}

const aPosition = anInteger(0, Number.MAX_SAFE_INTEGER);
export const sendFileRules: Rules<SendFileOptions> = { offset: aPosition, length: aPosition };

export const aFile: Rule = {
  expected: 'a path, a file: URL or a FileHandle',
  accepts: (value) =>
    typeof value === 'string' ||
    value instanceof URL ||
    typeof (value as Partial<FileHandle> | null | undefined)?.stat === 'function',
};

/** Reads a range in order. A piece is valid until `onPiece` settles. A FileHandle is left open and unmoved. */
export async function readPieces(
  { file, offset = 0, length }: FileRange,
  onPiece: (piece: Buffer) => Promise<void>,
): Promise<void> {
  // Opening a FIFO would otherwise hold one of libuv's threads until somebody wrote to it.
  const handle =
    typeof file === 'string' || file instanceof URL ? await open(file, O_RDONLY | O_NONBLOCK) : file;
  try {
    const stats = await handle.stat();
    if (!stats.isFile())
      throw codedError(
        'ERR_NOT_A_FILE',
        'sendFile takes a regular file. To send anything else, pipe it to toDuplex().',
      );
    const end = length === undefined ? Math.max(offset, stats.size) : offset + length;
    if (end > stats.size) throw tooShort(stats.size, end);
    const piece = Buffer.allocUnsafeSlow(Math.min(PIECE_SIZE, end - offset));
    for (let at = offset; at < end;) {
      const { bytesRead } = await handle.read(piece, 0, Math.min(piece.length, end - at), at);
      if (bytesRead === 0) throw tooShort(at, end);
      await onPiece(piece.subarray(0, bytesRead));
      at += bytesRead;
    }
  } finally {
    if (handle !== file) await handle.close();
  }
}

function tooShort(size: number, end: number): Error {
  return codedError(
    'ERR_FILE_RANGE',
    `The file ends at byte ${size}, but the range to send ends at ${end}. Check offset and length, and that nothing truncates the file.`,
  );
}
