import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** It is removed when the test is over. Its name is short, since the path of a Unix socket must be. */
export function temporaryFolder(t) {
  const folder = mkdtempSync(join(tmpdir(), 'sw-'));
  t.teardown(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
