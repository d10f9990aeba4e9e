import { statSync } from 'node:fs';
import { readBytes } from './files.js';
import type { Place } from './mistake.js';

/** A pipe gives its contents once, and may keep the thread waiting. A preview leaves it, and a reload refuses it. */
export type Occasion = 'preview' | 'start' | 'reload';

/** The files that settings name. Each is read once, however many name it. */
export class Sources {
  private readonly when: Occasion;
  private readonly contents = new Map<string, Buffer>();

  constructor(when: Occasion) {
    this.when = when;
  }

  get paths(): string[] {
    return [...this.contents.keys()];
  }

  /** Gives undefined for a file that is left for the start. */
  read(path: string, place: Place, what: string): Buffer | undefined {
    if (this.when === 'preview' && isPipeOrDevice(path)) return undefined;
    const bytes = this.contents.get(path) ?? readBytes(path, place, what, this.when === 'start');
    this.contents.set(path, bytes);
    return bytes;
  }
}

/** It does not open the file, since a pipe's writer would take that for its reader. */
function isPipeOrDevice(path: string): boolean {
  try {
    const kind = statSync(path);
    return !kind.isFile() && !kind.isDirectory();
  } catch {
    // Reading it will say what is wrong.
    return false;
  }
}
