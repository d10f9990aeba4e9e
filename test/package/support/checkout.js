import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../../../scripts/shell.js';
import { temporaryFolder } from '../../support/folder.js';
import { runIn } from './project.js';

/** A repository with the working tree as its one commit, so that uncommitted changes are tested too. */
export async function copyCheckout(t) {
  const folder = temporaryFolder(t);
  const { stdout } = await runIn(root, 'git', ['ls-files', '--cached', '--others', '--exclude-standard']);
  for (const path of stdout.trim().split('\n')) {
    if (existsSync(join(root, path))) cpSync(join(root, path), join(folder, path));
  }
  const settings = ['user.name=Test', 'user.email=test@example.invalid', 'commit.gpgsign=false'];
  const git = (...args) => runIn(folder, 'git', [...settings.flatMap((setting) => ['-c', setting]), ...args]);
  await git('init');
  await git('add', '.');
  await git('commit', '--message=Snapshot');
  return folder;
}
