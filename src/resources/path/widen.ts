import { existsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { unique } from '../../support/collections';
import { foldersUpFrom, isInside, portablePath, realPath, shown } from '../../support/paths';
import type { RecordedLane, Widening } from '../kind';
import { withoutJournalEnding } from './tree';

export function widen(
  { target, uses, files, modules, settings, configFolder }: RecordedLane,
  capacity: number,
): Widening | string | undefined {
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
  // In a monorepo, it may lie beside the package. Another checkout then has it somewhere else.
  const repository = foldersUpFrom(configFolder).find((each) => existsSync(join(each, '.git')));
  const isInProject = [repository ?? configFolder, settings.rootDir].some((each) =>
    isInside(realPath(each), path),
  );
  return {
    entry: {
      type: 'path',
      path: isInProject ? portablePath(realPath(configFolder), path) : path,
      fresh: 'run',
      capacity,
    },
    envFiles: [],
  };
}
