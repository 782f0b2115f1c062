import { dirname } from 'node:path';
import type { FileUsage, Target, Use } from '../../model/recording';
import { firstSlotOf, type Resource, type Settings } from '../../model/settings';
import { getOrCreate, groupBy, unique } from '../../support/collections';
import { attempt } from '../../support/errors';
import { isLocalHost } from '../../support/hosts';
import { conflictsAmong } from './paths';

export interface Sighting {
  file: FileUsage;
  use: Use;
  /** Set if the file has only called a server that uses the target. It says where that server was started. */
  through?: 'globalSetup' | 'outside' | undefined;
}

/** Something that files use, with each of those uses. */
export interface Shared {
  target: Target;
  sightings: Sighting[];
  files: FileUsage[];
}

export function portTarget({ host, port }: { host: string; port: number }): Target {
  return { kind: 'port', host: isLocalHost(host) ? 'localhost' : host.toLowerCase(), port };
}

/** The resources whose slots have a copy of it. */
export function copiersOf(target: Target, { resources }: Settings): string[] {
  const copies = (resource: Resource): boolean | undefined =>
    target.kind === 'files' &&
    attempt(() => resource.standIns?.covers?.(target.path, firstSlotOf(resource)));
  return [...resources.values()].filter(copies).map(({ name }) => name);
}

/** Groups the uses by what they use. `tiesOf` gives what the server on a port uses in turn. */
export function byTarget(
  usages: readonly FileUsage[],
  tiesOf: (target: Target) => { through: Sighting['through']; targets: Target[] },
  settings: Settings,
): Shared[] {
  const uses = usages.flatMap((file) => file.uses);
  const conflictOf = conflictsAmong(uses);
  const sockets = new Set(
    uses.flatMap((use) => ('path' in use && use.kind.endsWith('socket') ? use.path : [])),
  );
  const targetOf = (use: Use): Target | undefined => {
    if ('port' in use) return portTarget(use);
    if (!('path' in use)) return undefined;
    if (sockets.has(use.path)) return { kind: 'socket', path: use.path };
    const path = conflictOf(use.path);
    return path ? { kind: 'files', path } : undefined;
  };

  const ties = new Map<string, ReturnType<typeof tiesOf>>();
  const found = new Map<string, Omit<Shared, 'files'>>();
  const add = (target: Target, sighting: Sighting): unknown =>
    getOrCreate(found, JSON.stringify(target), () => ({ target, sightings: [] })).sightings.push(
      sighting,
    );
  for (const file of usages) {
    for (const use of file.uses) {
      const target = targetOf(use);
      if (!target) continue;
      const { through, targets } = getOrCreate(ties, JSON.stringify(target), () => tiesOf(target));
      for (const tie of targets) add(tie, { file, use, through });
      if (targets.length === 0) add(target, { file, use });
    }
  }
  return mergeFilesOfOneFolder(
    [...found]
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([, each]) => ({
        ...each,
        files: unique(each.sightings.map(({ file }) => file)).sort((a, b) =>
          a.path < b.path ? -1 : 1,
        ),
      })),
    settings,
  );
}

/** Paths in one folder that the same test files write are one resource, not dozens. */
function mergeFilesOfOneFolder(shared: readonly Shared[], settings: Settings): Shared[] {
  const groups = groupBy(shared, (found) =>
    found.target.kind === 'files'
      ? JSON.stringify([
          dirname(found.target.path),
          found.files.map(({ path }) => path),
          copiersOf(found.target, settings),
        ])
      : found,
  );
  return [...groups.values()].map((group) => ({
    ...(group[0] as Shared),
    sightings: group.flatMap(({ sightings }) => sightings),
  }));
}
