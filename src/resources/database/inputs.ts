import { createHash } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { isAbsolute, join, resolve } from 'node:path';
import { unique } from '../../support/collections';
import { globMatcher, normalizeGlob, picomatch } from '../../support/globs';
import { hashOf } from '../../support/hash';
import { LanesError } from '../../support/messages';
import { portablePath } from '../../support/paths';
import { filesIn } from '../../support/walk';

/** A digest of the names and contents of the files that the paths and globs stand for. */
export function digestOfInputs(inputs: readonly string[], rootDir: string): string {
  const globs = inputs.map((input) =>
    normalizeGlob(isAbsolute(input) ? portablePath(rootDir, input) : input),
  );
  const negations = globs.filter((glob) => glob.startsWith('!'));
  const files = globs
    .filter((glob) => !negations.includes(glob))
    .flatMap((glob) => {
      const matches = globMatcher([glob, ...negations]);
      const found = filesUnder(resolve(rootDir, picomatch().scan(glob, { unescape: true }).base))
        .map((path) => portablePath(rootDir, path))
        .filter(matches);
      // A typing error here would keep an outdated template for ever.
      if (found.length === 0) {
        throw new LanesError(`the input "${glob}" matches no file in ${rootDir}.`);
      }
      return found;
    });
  const contentOf = (file: string): string =>
    createHash('sha256')
      .update(readFileSync(join(rootDir, file)))
      .digest('hex');
  return hashOf(
    ...unique(files)
      .sort()
      .flatMap((file) => [file, contentOf(file)]),
  );
}

function filesUnder(path: string): string[] {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return stats ? [path] : [];
  return filesIn(path, []);
}
