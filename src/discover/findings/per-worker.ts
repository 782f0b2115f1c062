/** Many suites already have a database, a port or a folder for each JEST_WORKER_ID. */
import { basename } from 'node:path';
import type { FileUsage } from '../../model/recording';
import { ADMIN_DATABASES } from '../../resources/database/widen';
import { unique } from '../../support/collections';
import { isInside, realPath } from '../../support/paths';
import type { Suite } from '../suite';
import type { Shared } from './group';
import type { FoundResource } from './resource';

/** Code also reads the variable just to know that it is under Jest. So some files run again, as another worker. */
export async function withoutThoseOfEachWorker(
  resources: readonly FoundResource[],
  suite: Suite,
): Promise<FoundResource[]> {
  const suspects = resources.filter(
    ({ files, shared }) =>
      !files.some(({ declared }) => declared) &&
      shared.every((each) => each.files.every((file) => mayDependOnWorker(file, each))),
  );
  const samples = suspects.flatMap(({ shared }) => shared.flatMap(samplesOf));
  const paths = unique(samples.map(({ path }) => path));
  const again =
    paths.length > 0
      ? await suite.record('Repeating some files as another worker', paths, '2')
      : undefined;
  const hasMoved = (shared: Shared): boolean =>
    samplesOf(shared).every((sample) => {
      const second = again?.files.find(({ path }) => path === sample.path);
      return second?.failed === false && commonPlacesOf(second, shared).length === 0;
    });
  return resources.filter((each) => !(suspects.includes(each) && each.shared.every(hasMoved)));
}

/** Those that more than one file used in the first run. */
function commonPlacesOf(file: FileUsage, shared: Shared): string[] {
  return placesOf(file, shared).filter(
    (place) => shared.files.filter((each) => placesOf(each, shared).includes(place)).length > 1,
  );
}

/** Whatever copies process.env has read it too. */
function mayDependOnWorker(file: FileUsage, shared: Shared): boolean {
  return (
    file.readsWorkerId === true &&
    placesOf(file, shared).every((place) => /\d(?![a-z])/i.test(basename(place)))
  );
}

/** The quickest file for each way in which it is shared. A database that no other file has needs no second look. */
function samplesOf(shared: Shared): FileUsage[] {
  const quickestLast = shared.files.toSorted((a, b) => b.ms - a.ms);
  const byWay = new Map(quickestLast.map((file) => [commonPlacesOf(file, shared).join(), file]));
  byWay.delete('');
  return [...byWay.values()];
}

/** The databases that it logs in to there, or else the target itself if it uses that. */
function placesOf({ logins, uses }: FileUsage, { target }: Shared): string[] {
  if (target.kind !== 'port') {
    return uses.some((use) => 'path' in use && isInside(target.path, realPath(use.path)))
      ? [target.path]
      : [];
  }
  const databases = logins
    .filter(({ port, database }) => port === target.port && !ADMIN_DATABASES.includes(database))
    .map(({ database }) => database);
  if (databases.length > 0) return unique(databases).sort();
  return uses.some((use) => 'port' in use && use.port === target.port) ? [`:${target.port}`] : [];
}
