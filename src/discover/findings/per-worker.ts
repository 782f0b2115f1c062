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
  if (suspects.length === 0) return [...resources];

  const samples = suspects.flatMap(({ shared }) => shared.flatMap(samplesOf));
  const again = await suite.record(
    'Repeating some files as another worker',
    unique(samples.map(({ path }) => path)),
    '2',
  );
  const hasMoved = (shared: Shared): boolean =>
    samplesOf(shared).every((sample) => {
      const second = again.files.find(({ path }) => path === sample.path);
      return (
        second?.failed === false &&
        !placesOf(second, shared).some((place) => isCommon(place, shared))
      );
    });
  return resources.filter((each) => !(suspects.includes(each) && each.shared.every(hasMoved)));
}

function isCommon(place: string, shared: Shared): boolean {
  return shared.files.filter((file) => placesOf(file, shared).includes(place)).length > 1;
}

/** Whatever copies process.env has read it too. */
function mayDependOnWorker(file: FileUsage, shared: Shared): boolean {
  return (
    file.readsWorkerId === true &&
    placesOf(file, shared).every((place) => /\d(?![a-z])/i.test(basename(place)))
  );
}

/** The quickest file for each way in which it is used. */
function samplesOf(shared: Shared): FileUsage[] {
  const quickestLast = shared.files.toSorted((a, b) => b.ms - a.ms);
  return [...new Map(quickestLast.map((file) => [placesOf(file, shared).join(), file])).values()];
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
