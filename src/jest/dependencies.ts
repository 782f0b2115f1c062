/** What a module imports, by Jest's file map and resolver. */
import { unique } from '../support/collections';
import { attempt } from '../support/errors';
import { requireFromRunner } from './installation';
import type { TestContext } from './types';

/** A package may resolve differently for each condition, and which one a file uses is known only when it runs. */
const CONDITIONS = ['require', 'import'].flatMap((kind) =>
  ['node', 'browser'].map((place) => ({ conditions: [kind, place, 'default'] })),
);

/** The imports as they are written, or undefined for a file that is not in the map. */
export function knownImportsOf(path: string, { hasteFS }: TestContext): string[] | undefined {
  return hasteFS.getDependencies(path) ?? undefined;
}

/** The files that an import can lead to. None for one of Node's modules, or one that is missing. */
export function resolveImport(from: string, name: string, { resolver }: TestContext): string[] {
  if (resolver.isCoreModule(name)) return [];
  const paths = (name.startsWith('.') ? CONDITIONS.slice(0, 1) : CONDITIONS).flatMap((options) => {
    return attempt(() => resolver.resolveModule(from, name, options)) ?? [];
  });
  return unique(paths);
}

/** Jest remembers that a file is missing, and a hook or a test may yet generate it. */
export function forgetMissingFiles(): void {
  requireFromRunner<{ default: { clearDefaultResolverCache(): void } }>(
    'jest-resolve',
  ).default.clearDefaultResolverCache();
}

/** The project's own scripts that a file imports. */
export function importsOf(path: string, context: TestContext): string[] {
  return (knownImportsOf(path, context) ?? [])
    .flatMap((name) => resolveImport(path, name, context))
    .filter((imported) => context.hasteFS.exists(imported) && !imported.endsWith('.json'));
}
