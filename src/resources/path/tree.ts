/** All that belongs to an original file or folder. */
import { lstatSync, readdirSync, type Stats } from 'node:fs';
import { sep } from 'node:path';
import type { Fingerprint } from '../../model/hooks';
import { attempt } from '../../support/errors';
import { shown } from '../../support/paths';
import { changesBetween, type Digests } from '../digests';

/** The endings of the files that make up a whole SQLite database. */
const COPIED_ENDINGS = ['', '-wal', '-journal', '.lock'];

/** The database that a journal of SQLite belongs to, or else the path itself. */
export function withoutJournalEnding(path: string): string {
  return path.replace(/-(wal|shm|journal)$/, '');
}

/** A folder comes before what is in it. Links are not followed. It is synchronous, which is five times as fast. */
export function* entriesOf(original: string): Iterable<[path: string, stats: Stats]> {
  const paths = COPIED_ENDINGS.map((ending) => original + ending);
  for (const path of paths) {
    const stats = attempt(() => lstatSync(path, { throwIfNoEntry: false }));
    // A lock folder means that somebody is using the original. It is not copied, since nobody is
    // using a new copy.
    if (!stats || (path === `${original}.lock` && stats.isDirectory())) continue;
    yield [path, stats];
    const names = stats.isDirectory() ? attempt(() => readdirSync(path)) : undefined;
    for (const name of names ?? []) paths.push(path + sep + name);
  }
}

export function fingerprintOf(original: string): Fingerprint {
  const before = digestsOf(original);
  return { changes: async () => changesBetween(before, digestsOf(original)) };
}

/** Uses each file's ctime too, since no program can set that, as it can the mtime. */
function digestsOf(original: string): Digests {
  const start = shown(original);
  const digests = new Map<string, string>();
  for (const [path, stats] of entriesOf(original)) {
    const { mode, size, mtimeMs, ctimeMs } = stats;
    // SQLite makes these even when it only reads a database.
    if (path.endsWith('-shm') || (path.endsWith('-wal') && size === 0)) continue;
    const digest = stats.isDirectory() ? `${mode}` : `${mode} ${size} ${mtimeMs} ${ctimeMs}`;
    digests.set(start + path.slice(original.length).replaceAll(sep, '/'), digest);
  }
  return digests;
}
