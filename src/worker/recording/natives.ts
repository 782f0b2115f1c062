/** What native code does is not seen, but that it was loaded is, and so are the SQLite files that it changed. */
import { readdirSync, statSync } from 'node:fs';
import Module from 'node:module';
import { basename, join } from 'node:path';
import { observe } from '../../support/patch';
import { packageOf } from '../../support/paths';

/** Addons that are known to keep to their own process. */
const HARMLESS =
  /argon2|bcrypt|bufferutil|canvas|cpu-features|fsevents|msgpackr|sharp|snappy|swc|utf-8-validate|re2|unrs|oxc|rollup|lightningcss/i;
const DATABASE_FILE = /\.(db3?|sqlite3?|duckdb)$/i;
const MAX_DEPTH = 4;

/** Tells of each native addon that test code loads, until the returned function is called. */
export function watchNatives(onLoad: (name: string) => void): () => void {
  const note = (path: string): void => {
    const name = packageOf(path);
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

export function databasesChangedIn(folder: string, since: number, depth = 0): string[] {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) {
      const isSkipped = depth >= MAX_DEPTH || /^(node_modules|\.git)$/.test(entry.name);
      return isSkipped ? [] : databasesChangedIn(path, since, depth + 1);
    }
    return DATABASE_FILE.test(entry.name) && statSync(path).mtimeMs >= since ? [path] : [];
  });
}
