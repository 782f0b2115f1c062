import { toList } from './collections';
import { lazy } from './lazy';

export const picomatch = lazy(() => require('picomatch') as typeof import('picomatch'));

/** Spells a glob as picomatch wants it: relative, with forward slashes. */
export function normalizeGlob(glob: string): string {
  return glob
    .trim()
    .replace(/\\(?![$()+.?[\]^{}])/g, '/')
    .replace(/^(!?)(?:<rootDir>\/|\.\/)/, '$1');
}

/** Returns the first glob that matches one spelling of a path, unless a `!glob` excludes any. */
export function globMatcher(
  globs: readonly string[],
): (spellings: string | string[]) => string | undefined {
  const compile = (glob: string): ((path: string) => boolean) => {
    const pattern = normalizeGlob(glob)
      .normalize()
      .replace(/^!(?!\()/, '');
    // A folder stands for everything in it and, as in .gitignore, `*.int.test.ts` matches at any depth.
    const anchored = pattern.includes('/') || !pattern.startsWith('*') ? pattern : `**/${pattern}`;
    return picomatch()([anchored, `${pattern.replace(/\/$/, '')}/**`], { dot: true });
  };
  const isNegated = (glob: string): boolean => /^\s*!(?!\()/.test(glob);
  const excluded = globs.filter(isNegated).map(compile);
  const included = globs
    .filter((glob) => !isNegated(glob))
    .map((glob) => ({ glob, matches: compile(glob) }));
  return (spellings) => {
    // macOS may spell an accented letter as two characters.
    const paths = toList(spellings).map((path) => path.normalize());
    const glob = included.find(({ matches }) => paths.some((path) => matches(path)))?.glob;
    const isExcluded = (): boolean =>
      excluded.some((matches) => paths.some((path) => matches(path)));
    return glob === undefined || isExcluded() ? undefined : glob;
  };
}
