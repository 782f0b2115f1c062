/** A mistyped glob claims nothing, so its files would overlap without any warning. */
import type { MatchRule } from '../model/settings';
import { find, getOrCreate } from '../support/collections';
import { globMatcher } from '../support/globs';
import { portablePath } from '../support/paths';
import { filesIn } from '../support/walk';

interface File {
  path: string;
  projectRoot: string;
}

/**
 * Finds the globs that match nothing. It looks at the disk only for a glob that matches none of the
 * run's `files` and none of those `beside` them.
 */
export function idleGlobs(
  rules: readonly MatchRule[],
  files: readonly File[],
  beside: () => Iterable<string>,
): string[] {
  const onDisk = new Map<string, string[]>();
  return rules.flatMap(({ resource, globs, folder, projectRoot }) => {
    const own = files.filter((file) => file.projectRoot === (projectRoot ?? file.projectRoot));
    const roots = new Set([folder, ...own.map((file) => file.projectRoot)]);
    const isIdle = (glob: string): boolean => {
      const matches = globMatcher([glob]);
      const isMatched = (path: string): boolean =>
        matches([
          path.replaceAll('\\', '/'),
          ...[...roots].map((root) => portablePath(root, path)),
        ]) !== undefined;
      const options = { followSymbolicLinks: false };
      return (
        !own.some(({ path }) => isMatched(path)) &&
        !find(beside(), isMatched) &&
        ![...roots].some((root) =>
          getOrCreate(onDisk, root, () => filesIn(root, [], options)).some(isMatched),
        )
      );
    };
    return globs
      .filter((glob) => !glob.startsWith('!') && isIdle(glob))
      .map(
        (glob) =>
          `resources.${resource}.match: "${glob}" matches no file in ${folder}. Fix it or remove it.`,
      );
  });
}
