import { existsSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { workspaceOf } from '../../config/locate';
import type { Settings } from '../../model/settings';
import type { StoreAddress } from '../../protocol/runner-keeper';
import { hashOf } from '../../support/hash';
import { foldersUpFrom } from '../../support/paths';
import { defaultLockDir } from '../../support/system';
import { describeServer } from '../../support/urls';

/** Which store a run uses, and which runs it shares that store with. */
export function storeAddress({
  locks,
  rootDir,
}: Pick<Settings, 'locks' | 'rootDir'>): StoreAddress {
  // No path is the same on every machine, so the namespace does not come from one. The URL already
  // says which runs belong together.
  if (locks.url) return { url: locks.url, namespace: locks.namespace ?? 'default' };
  const folders = foldersUpFrom(realpathSync.native(rootDir));
  return {
    dir: locks.dir ?? defaultLockDir(),
    isDefaultDir: locks.dir === undefined,
    namespace: locks.namespace ?? repositoryOf(folders) ?? workspaceOf(folders) ?? rootDir,
  };
}

/** Tells a nested run whether a lock that it inherits is in its own store. */
export function storeId(address: StoreAddress): string {
  const place = 'url' in address ? describeServer(address.url) : address.dir;
  return hashOf(place, address.namespace).slice(0, 12);
}

/** The git folder that all worktrees of the repository share. */
function repositoryOf(folders: readonly string[]): string | undefined {
  const checkout = folders.find((folder) => existsSync(join(folder, '.git')));
  if (checkout === undefined) return undefined;
  const dotGit = join(checkout, '.git');
  const pointer = (file: string): string =>
    readFileSync(file, 'utf8')
      .replace(/^gitdir:/, '')
      .trim();
  const gitDir = statSync(dotGit).isDirectory() ? dotGit : resolve(checkout, pointer(dotGit));
  const commonDir = join(gitDir, 'commondir');
  const shared = existsSync(commonDir) ? resolve(gitDir, pointer(commonDir)) : gitDir;
  return existsSync(shared) ? realpathSync.native(shared) : shared;
}
