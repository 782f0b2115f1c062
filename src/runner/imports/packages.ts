import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { getOrCreate } from '../../support/collections';
import { foldersUpFrom, packageOf } from '../../support/paths';

const DEPENDENCY_KEYS = ['dependencies', 'optionalDependencies', 'peerDependencies'];

/**
 * Which installed packages depend on which. Their code is not read: a library often picks its driver
 * with a computed `require`, and always lists it.
 */
export class InstalledPackages {
  readonly #dependencies = new Map<string, Map<string, string>>();

  /** The names on the shortest way from the package that has this file to the package `name`. */
  wayTo(name: string, file: string): string[] | undefined {
    const own = packageOf(file);
    if (!own) return undefined;
    const ways = new Map([[own.folder, [own.name]]]);
    for (const [each, way] of ways) {
      if (way.at(-1) === name) return way;
      for (const [dependency, itsFolder] of this.#dependenciesOf(each)) {
        if (!ways.has(itsFolder)) ways.set(itsFolder, [...way, dependency]);
      }
    }
    return undefined;
  }

  #dependenciesOf(folder: string): Map<string, string> {
    return getOrCreate(this.#dependencies, folder, () => {
      const manifest = join(folder, 'package.json');
      const listed = (
        existsSync(manifest) ? JSON.parse(readFileSync(manifest, 'utf8')) : {}
      ) as Record<string, object | undefined>;
      const found = DEPENDENCY_KEYS.flatMap((kind) => Object.keys(listed[kind] ?? {})).map(
        (name) => [name, packageFolder(name, folder)],
      );
      return new Map(found.filter((pair): pair is [string, string] => pair[1] !== undefined));
    });
  }
}

/** Finds a package as seen from `folder`, or anywhere in a pnpm workspace above it. */
export function packageFolder(name: string, folder: string): string | undefined {
  const manifest = foldersUpFrom(folder)
    .flatMap((each) => [
      join(each, 'node_modules'),
      join(each, 'node_modules', '.pnpm', 'node_modules'),
    ])
    .map((modules) => join(modules, name, 'package.json'))
    .find(existsSync);
  return manifest && realpathSync(dirname(manifest));
}
