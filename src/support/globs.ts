import { existsSync } from 'node:fs';
import { isAbsolute, sep } from 'node:path';
import { toList, unique } from './collections';
import { lazy } from './lazy';
import { realPath } from './paths';
import { isWindows } from './system';

export const picomatch = lazy(() => require('picomatch') as typeof import('picomatch'));

/** Spells a glob as picomatch wants it: relative, with forward slashes. */
export function normalizeGlob(glob: string): string {
  return glob
    .trim()
    .replace(/\\(?![$()+.?[\]^{}])/g, '/')
    .replace(/^(!?)(?:<rootDir>\/|\.\/)/, '$1');
}

/** On Windows, the backslash in `test\.int` may be either of two things. */
function readingsOf(glob: string): string[] {
  const spellings = isWindows ? [glob, glob.replaceAll('\\', '/')] : [glob];
  return unique(
    spellings.map((each) =>
      normalizeGlob(each)
        .normalize()
        .replace(/^!(?!\()/, ''),
    ),
  );
}

/** Resolves the glob's leading folders, so that a link is followed and `(x86)` is not read as a pattern. */
function withRealBase(pattern: string): string {
  if (!isAbsolute(pattern)) return pattern;
  const parts = pattern.split('/');
  const count =
    parts.findLastIndex((_, index) => existsSync(`${parts.slice(0, index + 1).join('/')}/`)) + 1;
  const base = realPath(`${parts.slice(0, count).join('/')}/`)
    .split(sep)
    .filter((part, index) => part || index === 0);
  return count === 0 ? pattern : [literal(base.join('/')), ...parts.slice(count)].join('/');
}

export function literal(path: string): string {
  // A leading "!" cannot be escaped.
  return path.replace(/[$()+?[\]^{}]/g, '\\$&').replace(/^!/, '?');
}

/** Returns the first glob that matches one spelling of a path, unless a `!glob` excludes any. */
export function globMatcher(
  globs: readonly string[],
): (spellings: string | string[]) => string | undefined {
  const compile = (glob: string): ((path: string) => boolean) => {
    const patterns = unique(readingsOf(glob).flatMap((each) => [each, withRealBase(each)])).flatMap(
      (pattern) => [
        // As in .gitignore, `*.int.test.ts` matches at any depth, and a folder stands for everything in it.
        pattern.includes('/') || !pattern.startsWith('*') ? pattern : `**/${pattern}`,
        `${pattern.replace(/\/$/, '')}/**`,
      ],
    );
    return picomatch()(patterns, { dot: true, windows: false });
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
