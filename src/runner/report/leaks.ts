import { sep } from 'node:path';
import type { FileTiming, Leak } from '../../common/events';
import { groupBy } from '../../support/collections';
import { portablePath } from '../../support/paths';
import { aFew } from '../../support/text';

const MAX_LINES = 8;
const MAX_NAMES = 5;

/** One line for each place that opened something which files left open. */
export function describeLeaks(
  files: readonly Pick<FileTiming, 'testPath' | 'leaks'>[],
  rootDir: string,
): string[] {
  const found = files.flatMap(({ testPath, leaks = [] }) =>
    leaks.map((leak) => ({ name: portablePath(rootDir, testPath), what: describe(leak, rootDir) })),
  );
  const lines = [...groupBy(found, ({ what }) => what)].map(([what, group]) => {
    const names = [...new Set(group.map(({ name }) => name))].sort();
    return `${aFew(names, MAX_NAMES)} left ${what}.`;
  });
  const hidden = lines.splice(MAX_LINES).length;
  return hidden > 0 ? [...lines, `And ${hidden} more.`] : lines;
}

function describe({ kind, address, openedAt }: Leak, rootDir: string): string {
  const what =
    kind === 'listener' ? `a server listening on ${address}` : `a connection to ${address}`;
  if (openedAt === undefined) return what;
  const inPackage = openedAt.split(`${sep}node_modules${sep}`).slice(1).at(-1);
  const place = inPackage?.replaceAll(sep, '/') ?? portablePath(rootDir, openedAt);
  return `${what}, opened at ${place}`;
}
