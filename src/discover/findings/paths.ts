/** Which uses of the file system can conflict. */
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import type { Use } from '../../model/recording';
import { getOrCreate } from '../../support/collections';
import { foldersUpFrom, isInside, realPath } from '../../support/paths';
import { foldedPath } from '../../support/system';

/** Devices, snapshots, caches, and the pipe through which tsx talks to its parent process. */
const NEVER_CONFLICTS =
  /[\\/]tsx-[^\\/]*[\\/]\d+\.pipe$|^\/dev\/|^\\\\\.\\nul$|[\\/]__snapshots__[\\/]|\.snap(\.\d+)?$|[\\/]node_modules[\\/]\.cache[\\/]/i;

/** One file's uses with links resolved, leaving out the ignored paths. */
export function usesThatCount(
  uses: readonly Use[],
  isIgnored: (path: string) => boolean,
  rootDir: string,
  spellings: Map<string, string>,
): Use[] {
  // The file system cannot tell the letter case of a deleted path, so the first spelling of each
  // folder is used.
  const spelt = (path: string): string =>
    getOrCreate(spellings, foldedPath(path), () =>
      dirname(path) === path || path.startsWith('@')
        ? path
        : join(spelt(dirname(path)), basename(path)),
    );
  const real = uses
    .map((use) => ('path' in use ? { ...use, path: spelt(realPath(use.path)) } : use))
    .filter((use) => !('path' in use && (NEVER_CONFLICTS.test(use.path) || isIgnored(use.path))));
  const filled = new Set(real.flatMap((use) => (use.kind === 'write' ? dirname(use.path) : [])));
  const isEverybodys = (folder: string): boolean =>
    isInside(folder, realPath(rootDir)) || folder === realPath(tmpdir());
  // A file that lists a folder and changes its contents, as in emptying it, depends on the whole folder.
  return real.flatMap((use): Use[] => {
    if (use.kind !== 'list') return [use];
    return filled.has(use.path) && !isEverybodys(use.path) ? [{ ...use, kind: 'write' }] : [];
  });
}

/** Gives the file or folder in which a path conflicts with others, if it does. */
export function conflictsAmong(uses: readonly Use[]): (path: string) => string | undefined {
  const pathsOf = (kind: Use['kind']): Set<string> =>
    new Set(uses.flatMap((use) => (use.kind === kind && 'path' in use ? use.path : [])));
  const [written, appended, read] = [pathsOf('write'), pathsOf('append'), pathsOf('read')];
  // Deleting or renaming a folder touches everything in it. A log that is only added to is safe.
  return (path) =>
    foldersUpFrom(path).findLast((folder) => written.has(folder)) ??
    (appended.has(path) && read.has(path) ? path : undefined);
}
