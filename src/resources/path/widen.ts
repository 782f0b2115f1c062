import { existsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { unique } from '../../support/collections';
import { isTrackedByGit } from '../../support/git';
import { foldersUpFrom, isInside, portablePath, realPath, shown } from '../../support/paths';
import type { RecordedLane, Widening } from '../kind';
import { withoutJournalEnding } from './tree';

/** A process id, a time or a random id. */
const LOOKS_GENERATED = /\d{4}|[\da-f]{12}/i;
const IS_A_SHELL_FOLDER = /^((OLD)?PWD|INIT_CWD)$/;

export function widen(lane: RecordedLane, capacity: number): Widening | string | undefined {
  const { target, uses, files, modules, settings } = lane;
  if (target.kind !== 'files') return undefined;
  const paths = unique(
    uses.flatMap(({ use }) => ('path' in use ? withoutJournalEnding(use.path) : [])),
  );
  const first = withoutJournalEnding(target.path);
  // Several files of one folder are one finding.
  const path = paths.every((each) => isInside(first, each)) ? first : dirname(first);
  const isShared = [settings.rootDir, tmpdir(), ...files.map((file) => file.path)].some((each) =>
    isInside(path, realPath(each)),
  );
  if (isShared) {
    return `its files are among others in ${shown(path) || 'the project'}. Keep them in a folder of their own`;
  }
  const module = modules.find((each) => isInside(path, each));
  if (module) {
    return `the tests import ${shown(module)}, and Jest would look for that in the original. Generate it once, in globalSetup`;
  }
  const spelt = speltForAnyMachine(path, lane);
  return spelt === undefined
    ? `${shown(path)} may be somewhere else in another run or on another machine. Keep it in the repository under a fixed name, or take its whole path from a variable`
    : { entry: { type: 'path', path: spelt, fresh: 'run', capacity }, envFiles: [] };
}

/** Spells the path so that it is right on any machine. A wrong path would let all slots share the real file. */
function speltForAnyMachine(
  path: string,
  { settings: { rootDir }, configFolder, environment }: RecordedLane,
): string | undefined {
  const variable = Object.keys(environment).find((name) => {
    const value = environment[name]?.replace(/^file:/, '');
    return (
      value && !IS_A_SHELL_FOLDER.test(name) && realPath(resolve(configFolder, value)) === path
    );
  });
  // In a monorepo, it may lie beside the package.
  const repository = foldersUpFrom(configFolder).find((each) => existsSync(join(each, '.git')));
  const isInProject = [repository ?? configFolder, rootDir].some((each) =>
    isInside(realPath(each), path),
  );
  const relative = portablePath(realPath(configFolder), path);
  if (isInProject && !LOOKS_GENERATED.test(relative)) return relative;
  if (variable) return `\${${variable}}`;
  const isInCode = isTrackedByGit([isInProject ? basename(path) : path], rootDir);
  return isInCode ? (isInProject ? relative : path) : undefined;
}
