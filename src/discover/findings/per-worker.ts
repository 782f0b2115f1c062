/** Many suites already have a database, a port or a folder for each JEST_WORKER_ID. */
import { basename } from 'node:path';
import type { FileUsage, Use } from '../../model/recording';
import { kindOf } from '../../resources/kinds';
import { groupBy, unique } from '../../support/collections';
import { foldersUpFrom, realPath } from '../../support/paths';
import { foldedPath } from '../../support/system';
import type { Suite } from '../suite';
import type { Shared } from './group';
import type { FoundResource } from './resource';

/** A database, a port or a path, with the files that have used it. The quickest come first. */
interface Place {
  name: string;
  files: string[];
}

/**
 * Leaves out what each worker has for itself. Code may read JEST_WORKER_ID just to detect Jest, and
 * a name may be new in each run. So two files of each place run again: one as worker 2, which has
 * to use another place, and one as worker 1, which has to use the same.
 */
export async function withoutThoseOfEachWorker(
  resources: readonly FoundResource[],
  suite: Suite,
): Promise<FoundResource[]> {
  const suspects = resources.flatMap((resource) => {
    const places = resource.shared.flatMap(placesOf);
    const inCommon = places.filter(({ files }) => files.length > 1);
    return mayDependOnWorker(resource, places) ? { resource, inCommon } : [];
  });
  const inCommon = suspects.flatMap((each) => each.inCommon);
  const moving = unique(inCommon.flatMap(({ files }) => files.slice(0, 1)));
  const pairAt = ({ files }: Place): string[] => [
    ...files.slice(0, 1),
    ...files.filter((path) => !moving.includes(path)).slice(0, 1),
  ];
  const paths = unique(inCommon.flatMap(pairAt));
  const { files: again } =
    paths.length > 0
      ? await suite.record('Repeating some files as another worker', {
          only: paths,
          ofSecondWorker: moving,
        })
      : { files: [] };

  const isOfEachWorker = (place: Place): boolean => {
    const [moved, stayed] = pairAt(place).map((each) => again.find(({ path }) => path === each));
    const isAt = (file: FileUsage): boolean => allPlacesOf(file).includes(place.name);
    return moved?.failed === false && !isAt(moved) && stayed !== undefined && isAt(stayed);
  };
  const apart = suspects.filter((each) => each.inCommon.every(isOfEachWorker));
  return resources.filter((each) => !apart.some(({ resource }) => resource === each));
}

/**
 * Code that copies process.env counts as reading JEST_WORKER_ID. A server between the files and
 * their database cannot have read it.
 */
function mayDependOnWorker({ files, shared }: FoundResource, places: readonly Place[]): boolean {
  return (
    !files.some(({ declared }) => declared) &&
    shared.every((each) => each.files.length > 1) &&
    shared.every(({ sightings }) =>
      sightings.every(({ file, through }) => file.readsWorkerId && !through),
    ) &&
    places.every(({ name }) => /\d(?![a-z])/i.test(basename(name)))
  );
}

function placesOf({ sightings }: Shared): Place[] {
  const paths = new Set(sightings.flatMap(({ use }) => placesAround(use).slice(0, 1)));
  const outermost = (use: Use): string[] =>
    placesAround(use)
      .filter((each) => paths.has(each))
      .slice(-1);
  const visits = sightings
    .toSorted((a, b) => a.file.ms - b.file.ms)
    .flatMap(({ file, use }) => {
      const names = 'port' in use ? placesOnPort(file, use.port) : outermost(use);
      return names.map((name) => ({ name, path: file.path }));
    });
  return [...groupBy(visits, ({ name }) => name)].map(([name, group]) => ({
    name,
    files: unique(group.map(({ path }) => path)),
  }));
}

function allPlacesOf(file: FileUsage): string[] {
  return file.uses.flatMap((use) =>
    'port' in use ? placesOnPort(file, use.port) : placesAround(use),
  );
}

/** The databases that the file logs in to on this port, or else the port itself. */
function placesOnPort({ logins }: FileUsage, port: number): string[] {
  const databases = logins
    .filter((login) => login.port === port && login.database !== '')
    .filter(({ type, database }) => !kindOf(type)?.service?.ownDatabases?.includes(database))
    .map(({ type, database }) => `${type} ${database}`);
  return databases.length > 0 ? databases : [`:${port}`];
}

/** The path of this use, followed by each folder above it. */
function placesAround(use: Use): string[] {
  return 'path' in use ? foldersUpFrom(foldedPath(realPath(use.path))) : [];
}
