import { readFileSync } from 'node:fs';
import { sep } from 'node:path';
import { knownImportsOf, resolveImport } from '../../jest/dependencies';
import type { TestContext } from '../../jest/types';
import { getOrCreate } from '../../support/collections';

const IMPORT = /\b(?:from|import|require(?:Actual)?)\s*\(?\s*(['"`])([^'"`\n]+)\1/g;
/** A string or a pattern in which Jest's file map sees a comment begin, and so loses the imports after it. */
const FALSE_COMMENT = /['"`][^'"`\n]*\/(?:\*|\/.*\b(?:import|require))|\\\/\*/;
const SCRIPT = /\.[cm]?[jt]sx?$/;

/** Who imports what, from some files of a project down to the packages that they use. */
export class ImportGraph {
  /** The files that import each module, by the module's path. */
  readonly importers = new Map<string, string[]>();
  /** The files that use each import that is not relative, by its text. */
  readonly importersByName = new Map<string, string[]>();

  constructor(roots: readonly string[], context: TestContext) {
    const files = new Set(roots);
    for (const file of files) {
      for (const name of importNamesOf(file, context)) {
        if (!name.startsWith('.')) getOrCreate(this.importersByName, name, () => []).push(file);
        for (const path of resolveImport(file, name, context)) {
          getOrCreate(this.importers, path, () => []).push(file);
          if (!isInstalled(path)) files.add(path);
        }
      }
    }
  }

  /** For each file that leads to one of `ends`, the next file on the shortest way there. An end has none. */
  waysTo(ends: readonly string[]): Map<string, string | undefined> {
    const next = new Map<string, string | undefined>(ends.map((end) => [end, undefined]));
    for (const [file] of next) {
      for (const importer of this.importers.get(file) ?? []) {
        if (!next.has(importer)) next.set(importer, file);
      }
    }
    return next;
  }
}

/** A workspace's package is a link, and so resolves to a path outside. */
export function isInstalled(path: string): boolean {
  return path.includes(`${sep}node_modules${sep}`);
}

/** Jest knows nothing of a file outside the project's `roots`, as that of a sibling package is. */
function importNamesOf(file: string, context: TestContext): Iterable<string> {
  const known = knownImportsOf(file, context);
  const source = SCRIPT.test(file) ? readFileSync(file, 'utf8') : '';
  if (known && !FALSE_COMMENT.test(source)) return known;
  const scanned = [...source.matchAll(IMPORT)].map(([, , name = '']) => name);
  return new Set([...(known ?? []), ...scanned]);
}
