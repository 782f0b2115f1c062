/** The claims that files have by what they import. */
import { join } from 'node:path';
import type { DeclaredClaim } from '../../declarations/declarations';
import { forgetMissingFiles, resolveImport } from '../../jest/dependencies';
import type { Test, TestContext } from '../../jest/types';
import type { ImportRule } from '../../model/settings';
import { getOrCreate, groupBy } from '../../support/collections';
import { LanesError } from '../../support/messages';
import { portablePath } from '../../support/paths';
import { ImportGraph, isInstalled } from './graph';
import { InstalledPackages, packageFolder } from './packages';

/** Throws for an entry that resolves in none of the projects. */
export function claimsByImports(
  tests: readonly Test[],
  rules: readonly ImportRule[],
): Map<Test, DeclaredClaim[]> {
  const claims = new Map<Test, DeclaredClaim[]>();
  const packages = new InstalledPackages();
  const exists = new Map<ImportRule, boolean>();
  for (const [context, own] of groupBy(tests, (test) => test.context)) {
    const { rootDir, setupFiles, setupFilesAfterEnv } = context.config;
    const setup = [...setupFiles, ...setupFilesAfterEnv];
    const graph = new ImportGraph(
      [...setup.filter((file) => !isInstalled(file)), ...own.map(({ path }) => path)],
      context,
    );
    for (const rule of rules.filter(({ projectRoot = rootDir }) => projectRoot === rootDir)) {
      const ends = endsOf(rule, graph, context, packages);
      exists.set(
        rule,
        exists.get(rule) || ends.size > 0 || packageFolder(rule.entry, rule.folder) !== undefined,
      );
      const next = graph.waysTo([...ends.keys()]);
      for (const test of own) {
        const start = [test.path, ...setup].find((file) => next.has(file));
        if (start === undefined) continue;
        const way = [start];
        for (let file = next.get(start); file !== undefined; file = next.get(file)) way.push(file);
        const shown = way
          .filter((file) => file !== test.path && !isInstalled(file))
          .map((file) => portablePath(rootDir, file));
        const source = `resources.${rule.resource}.imports: ${[...shown, ...(ends.get(way.at(-1) ?? '') ?? [])].join(' > ')}`;
        getOrCreate(claims, test, () => []).push({
          resource: rule.resource,
          mode: 'write',
          source,
        });
      }
    }
  }
  forgetMissingFiles();
  for (const [{ resource, entry, folder }, isThere] of exists) {
    if (isThere) continue;
    throw new LanesError(
      `resources.${resource}.imports: "${entry}" is not a module or package that can be found from ${folder}. Correct it or install it. A path has to start with "./".`,
    );
  }
  return claims;
}

/** The modules at which an import counts, each with the packages that lead on from there to the entry. */
function endsOf(
  { entry, folder }: ImportRule,
  graph: ImportGraph,
  context: TestContext,
  packages: InstalledPackages,
): Map<string, string[]> {
  const { rootDir } = context.config;
  const name = entry.replace(/^<rootDir>/, () => rootDir);
  const paths = (name.startsWith('.') ? [folder] : [folder, rootDir]).flatMap((from) =>
    resolveImport(join(from, 'package.json'), name, context),
  );
  const ends = new Map(paths.map((path) => [path, isInstalled(path) ? [entry] : []]));
  if (name.startsWith('.')) return ends;

  for (const [imported, importers] of graph.importersByName) {
    if (imported !== name && !imported.startsWith(`${name}/`)) continue;
    for (const importer of importers) ends.set(importer, [imported]);
  }
  for (const path of graph.importers.keys()) {
    const way = ends.has(path) ? undefined : packages.wayTo(name, path);
    if (way) ends.set(path, way);
  }
  return ends;
}
