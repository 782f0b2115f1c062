import { readdirSync, readFileSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import type { FileUsage } from '../../../protocol/recording';
import { shown } from '../../print';

const SOURCE = /\.([cm]?[jt]sx?|json|ya?ml|toml)$/;
const SKIPPED = /^(\.|node_modules$|coverage$|package(-lock)?\.json$|jest-lanes\.)/;
const MAX_DEPTH = 6;

/** " in db.js, line 4", for where the project spells out a database's name. Empty if it is not found. */
export function whereFixed(database: string, files: readonly FileUsage[], rootDir: string): string {
  const name = database.replace(/[^\w]/g, '\\$&');
  const spelling = new RegExp(
    `://.*/${name}(?![\\w-])|(database|db\\w*|name)\\W+${name}(?![\\w-])`,
    'i',
  );
  const openers = files
    .flatMap(({ uses }) => uses.flatMap((use) => ('by' in use && use.by) || []))
    .filter((opener) => isAbsolute(opener));
  for (const path of new Set([...openers, ...sourcesIn(rootDir, 0)])) {
    const index = readFileSync(path, 'utf8')
      .split('\n')
      .findIndex((line) => spelling.test(line));
    if (index >= 0) return ` in ${shown(path)}, line ${index + 1}`;
  }
  return '';
}

function sourcesIn(folder: string, depth: number): string[] {
  return readdirSync(folder, { withFileTypes: true })
    .filter(({ name }) => !SKIPPED.test(name))
    .flatMap((entry) => {
      const path = join(folder, entry.name);
      if (entry.isDirectory()) return depth < MAX_DEPTH ? sourcesIn(path, depth + 1) : [];
      return entry.isFile() && SOURCE.test(entry.name) ? [path] : [];
    });
}
