import { readFileSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { type FileUsage, openersIn } from '../../../model/recording';
import { portablePath, shown } from '../../../support/paths';
import { projectFilesIn } from '../../../support/walk';

const SOURCE = /\.([cm]?[jt]sx?|json|ya?ml|toml)$/;
const SKIPPED = /(^|\/)(\.|package(-lock)?\.json$|jest-lanes\.)/;

/** " in db.js, line 4", for where the project spells out a database's name. Empty if it is not found. */
export function whereFixed(database: string, files: readonly FileUsage[], rootDir: string): string {
  const name = database.replace(/[^\w]/g, '\\$&');
  const spelling = new RegExp(
    `://.*/${name}(?![\\w-])|(database|db\\w*|name)\\W+${name}(?![\\w-])`,
    'i',
  );
  const openers = openersIn(files.flatMap(({ uses }) => uses)).filter((path) => isAbsolute(path));
  const sources = projectFilesIn(rootDir).filter(
    (path) => SOURCE.test(path) && !SKIPPED.test(portablePath(rootDir, path)),
  );
  for (const path of new Set([...openers, ...sources])) {
    const index = readFileSync(path, 'utf8')
      .split('\n')
      .findIndex((line) => spelling.test(line));
    if (index >= 0) return ` in ${shown(path)}, line ${index + 1}`;
  }
  return '';
}

/** Why a lane on this database has one slot. */
export function nameIsFixed(
  database: string,
  files: readonly FileUsage[],
  rootDir: string,
): string {
  return `the name is fixed${whereFixed(database, files, rootDir)}. Read it from a variable, such as DATABASE_URL`;
}
