import { resolve } from 'node:path';
import type { GlobOptions } from 'tinyglobby';

const MAX_DEPTH = 6;

/** The files below a folder, as far as they can be listed: a container's volume may be another user's. */
export function filesIn(
  folder: string,
  skipped: readonly string[],
  options: GlobOptions = {},
): string[] {
  const { globSync } = require('tinyglobby') as typeof import('tinyglobby');
  const ignore = ['.git', 'node_modules', ...skipped].map((name) => `**/${name}/**`);
  return globSync('**', { cwd: folder, absolute: true, dot: true, ignore, ...options })
    .map((path) => resolve(path))
    .sort();
}

export function projectFilesIn(folder: string): string[] {
  return filesIn(folder, ['coverage'], { deep: MAX_DEPTH, followSymbolicLinks: false });
}
