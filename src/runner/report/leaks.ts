import { sep } from 'node:path';
import type { FileTiming, Leak } from '../../model/events';
import { groupBy, unique } from '../../support/collections';
import { portablePath } from '../../support/paths';
import { aFew } from '../../support/text';

const MAX_LINES = 8;
const MAX_NAMES = 3;
const MAX_PLACES = 3;

/** Names each file once. Files that left the same things share a line. */
export function describeLeaks(
  files: readonly Pick<FileTiming, 'testPath' | 'leaks'>[],
  rootDir: string,
): string[] {
  const found = files
    .map(({ testPath, leaks = [] }) => ({
      name: portablePath(rootDir, testPath),
      what: aFew(unique(leaks.map((leak) => describe(leak, rootDir))).sort(), MAX_PLACES, '; '),
    }))
    .filter(({ what }) => what !== '')
    .sort((a, b) => a.name.localeCompare(b.name));
  const namesOf = (some: typeof found): string =>
    aFew(unique(some.map(({ name }) => name)), MAX_NAMES);
  const groups = [...groupBy(found, ({ what }) => what)];
  const rest = groups.splice(MAX_LINES).flatMap(([, group]) => group);
  return [
    ...groups.map(([what, group]) => `${namesOf(group)} left ${what}.`),
    ...(rest.length > 0 ? [`So did ${namesOf(rest)}.`] : []),
  ];
}

function describe({ kind, address, openedAt }: Leak, rootDir: string): string {
  const what = {
    connection: `a connection to ${address}`,
    listener: `a server listening on ${address}`,
    timer: 'a timer',
  }[kind];
  if (openedAt === undefined) return what;
  const inPackage = openedAt.split(`${sep}node_modules${sep}`).slice(1).at(-1);
  const place = inPackage?.replaceAll(sep, '/') ?? portablePath(rootDir, openedAt);
  return `${what}, ${kind === 'timer' ? 'set' : 'opened'} at ${place}`;
}
