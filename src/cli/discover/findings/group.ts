import { realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import type { Use } from '../../../protocol/runner-worker';
import type { FileUsage } from '../../../runner/recording/usage-log';
import { getOrCreate, groupBy } from '../../../support/collections';
import { foldersUpFrom, isInside } from '../../../support/paths';

const LOCAL_HOSTS = new Set([
  'localhost',
  '127.0.0.1',
  '::1',
  '[::1]',
  '0.0.0.0',
  '::',
  '::ffff:127.0.0.1',
]);
const NEVER_CONFLICTS =
  /^\/dev\/|^\\\\\.\\nul$|[\\/]__snapshots__[\\/]|\.snap(\.\d+)?$|[\\/]node_modules[\\/]\.cache[\\/]/i;

export type Target =
  { kind: 'port'; host: string; port: number } | { kind: 'socket' | 'files'; path: string };

export interface Sighting {
  file: FileUsage;
  use: Use;
}

/** Something that two or more files use. */
export interface Shared {
  target: Target;
  sightings: Sighting[];
  files: FileUsage[];
}

/** `ignoredFolders` are Jest's cache and coverage folders. */
export function findShared(
  usages: readonly FileUsage[],
  ignoredFolders: readonly string[],
): Shared[] {
  const sightings = usages.flatMap((file) =>
    file.uses.map((use) => ({
      file,
      use: 'path' in use ? { ...use, path: realPath(use.path) } : use,
    })),
  );
  const isIgnored = (path: string): boolean =>
    NEVER_CONFLICTS.test(path) || ignoredFolders.some((folder) => isInside(realPath(folder), path));
  const paths = new Set(
    sightings.flatMap(({ use }) => (use.kind === 'write' && !isIgnored(use.path) ? use.path : [])),
  );
  const sockets = new Set(
    sightings.flatMap(({ use }) => ('path' in use && use.kind !== 'write' ? use.path : [])),
  );

  const targetOf = (use: Use): Target | undefined => {
    if ('port' in use) {
      return {
        kind: 'port',
        host: LOCAL_HOSTS.has(use.host.toLowerCase()) ? 'localhost' : use.host.toLowerCase(),
        port: use.port,
      };
    }
    if (!('path' in use)) return undefined;
    if (sockets.has(use.path)) return { kind: 'socket', path: use.path };
    // Deleting or renaming a folder touches everything in it.
    const path =
      paths.has(use.path) && foldersUpFrom(use.path).findLast((folder) => paths.has(folder));
    return path ? { kind: 'files', path } : undefined;
  };

  const byTarget = new Map<string, Omit<Shared, 'files'>>();
  for (const sighting of sightings) {
    const target = targetOf(sighting.use);
    if (target) {
      getOrCreate(byTarget, JSON.stringify(target), () => ({
        target,
        sightings: [],
      })).sightings.push(sighting);
    }
  }
  const shared = [...byTarget]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([, found]) => ({
      ...found,
      files: [...new Set(found.sightings.map(({ file }) => file))].sort((a, b) =>
        a.path < b.path ? -1 : 1,
      ),
    }))
    .filter(({ files }) => files.length > 1);
  return mergeFilesOfOneFolder(shared);
}

/** Paths in one folder that the same test files write are one resource, not dozens. */
function mergeFilesOfOneFolder(shared: readonly Shared[]): Shared[] {
  const groups = groupBy(shared, (found) =>
    found.target.kind === 'files'
      ? JSON.stringify([dirname(found.target.path), found.files.map(({ path }) => path)])
      : found,
  );
  return [...groups.values()].map((group) => ({
    ...(group[0] as Shared),
    sightings: group.flatMap(({ sightings }) => sightings),
  }));
}

/** Follows links as far as the path still exists. */
function realPath(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return dirname(path) === path || path.startsWith('@')
      ? path
      : join(realPath(dirname(path)), basename(path));
  }
}
