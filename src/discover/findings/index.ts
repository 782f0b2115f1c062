import { sep } from 'node:path';
import type { Settings } from '../../model/settings';
import { globMatcher } from '../../support/globs';
import { isInside, portablePath, realPath } from '../../support/paths';
import type { SuiteRecord } from '../suite';
import { GlobalSetup } from './global-setup';
import { byTarget } from './group';
import { byResourceName } from './names';
import { usesThatCount } from './paths';
import { databasesBehind, withoutProbes } from './ports';
import { type FoundResource, gapsOf, toResource } from './resource';

export interface Findings {
  resources: FoundResource[];
  /** Files that may use something that the recording could not see. */
  incomplete: { path: string; reasons: string[] }[];
}

export interface FindingOptions {
  /** Jest's cache and coverage folders. */
  ignoredFolders?: readonly string[];
  namesDatabases?: boolean;
}

export function findingsFrom(
  record: Pick<SuiteRecord, 'files' | 'outside' | 'environment'>,
  settings: Settings,
  { ignoredFolders = [], namesDatabases = false }: FindingOptions = {},
): Findings {
  const folders = ignoredFolders.map(realPath);
  const globs = settings.ignored.map(({ entry, folder }) => ({
    matches: globMatcher([entry]),
    from: [folder, settings.rootDir].map(realPath),
  }));
  const isIgnored = (path: string): boolean =>
    folders.some((folder) => isInside(folder, path)) ||
    globs.some(({ matches, from }) =>
      matches([path.replaceAll(sep, '/'), ...from.map((each) => portablePath(each, path))]),
    );
  const spellings = new Map<string, string>();
  const usages = withoutProbes(record.files).map((file) => ({
    ...file,
    uses: usesThatCount(file.uses, isIgnored, settings.rootDir, spellings),
  }));
  const setup = new GlobalSetup(record);
  const project = { usages, settings, setup };
  const shared = byTarget(
    usages,
    (target) =>
      setup.hasStarted(target)
        ? { through: 'globalSetup', targets: setup.tiesOf(target) }
        : { through: 'outside', targets: databasesBehind(target, usages, settings) },
    settings,
  );
  return {
    resources: [...byResourceName(shared, project, namesDatabases)].map(([name, group]) =>
      toResource(name, group, project),
    ),
    incomplete: usages
      .map((file) => ({ path: file.path, reasons: gapsOf(file) }))
      .filter(({ reasons }) => reasons.length > 0)
      .sort((a, b) => (a.path < b.path ? -1 : 1)),
  };
}
