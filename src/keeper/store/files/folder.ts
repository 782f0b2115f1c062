import { chmodSync, chownSync, lstatSync, mkdirSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { codeOf } from '../../../support/errors';
import { hashOf } from '../../../support/hash';
import { LanesError } from '../../../support/messages';

/** The hash tells namespaces apart; the rest only helps a person to find the folder. */
export function namespaceFolder(dir: string, namespace: string): string {
  const hint = basename(namespace.replace(/[\\/]\.git$/, ''))
    .replace(/\W+/g, '-')
    .slice(0, 20);
  return join(dir, `ns-${hint}-${hashOf(namespace).slice(0, 16)}`);
}

export function prepareFolder(folder: string, isDefaultDir: boolean): void {
  const dir = dirname(folder);
  mkdirSync(dir, { recursive: true, mode: 0o700 });
  if (isDefaultDir) assertPrivate(dir);
  try {
    mkdirSync(folder, { mode: 0o700 });
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return;
    throw error;
  }
  shareLikeFolder(folder, 0o2777);
}

/** Where users chose to share a folder, they can all use what is in it, whatever its maker's umask. */
export function shareLikeFolder(path: string, mask: number): void {
  const { mode, gid } = statSync(dirname(path));
  if (mode & 0o070 && process.getgroups?.().includes(gid)) chownSync(path, -1, gid);
  chmodSync(path, mode & mask);
}

function assertPrivate(dir: string): void {
  const stats = lstatSync(dir);
  if (
    !process.getuid ||
    (stats.isDirectory() && stats.uid === process.getuid() && (stats.mode & 0o022) === 0)
  ) {
    return;
  }
  throw new LanesError(
    `The lock folder ${dir} is not private to this user. Delete it, or choose another with locks.dir.`,
  );
}
