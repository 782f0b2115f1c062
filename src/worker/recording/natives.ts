/** We cannot see what native code does, but we can see that it was loaded, and which SQLite files it changed. */
import { statSync } from 'node:fs';
import Module from 'node:module';
import { basename } from 'node:path';
import { unique } from '../../support/collections';
import { observe } from '../../support/patch';
import { packageOf } from '../../support/paths';
import { projectFilesIn } from '../../support/walk';

/** Addons that are known to touch nothing outside their own process. */
const HARMLESS =
  /argon2|bcrypt|bufferutil|canvas|cpu-features|fsevents|msgpackr|sharp|snappy|swc|utf-8-validate|re2|unrs|oxc|rollup|lightningcss/i;
const DATABASE_FILE = /\.(db3?|sqlite3?|duckdb)$/i;
/** Changes may be in such a file beside the database for as long as that is open. */
const WRITE_AHEAD_LOG = /[-.]wal$/;

/** Tells of each native addon that test code loads, until the returned function is called. */
export function watchNatives(onLoad: (name: string) => void): () => void {
  const note = (path: string): void => {
    const name = packageOf(path)?.name;
    if (!HARMLESS.test(name ?? '')) onLoad(name ?? basename(path));
  };
  const undo = [
    // An addon is opened once in a process, but jest-runtime asks for it in each file.
    observe(Module, '_load', ([request]) => {
      if (/\.node$|^node:sqlite$/.test(String(request))) note(String(request));
    }),
    observe(process, 'dlopen', ([, path]) => note(String(path))),
  ];
  return () => undo.forEach((restore) => restore());
}

export function databasesChangedIn(folder: string, since: number): string[] {
  const changedAt = (path: string): number =>
    statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const databaseOf = (path: string): string => path.replace(WRITE_AHEAD_LOG, '');
  const changed = projectFilesIn(folder).filter(
    (path) => DATABASE_FILE.test(databaseOf(path)) && changedAt(path) >= since,
  );
  return unique(changed.map(databaseOf));
}
