import type { Settings } from '../../../common/config/settings';
import type { FileUsage } from '../../../runner/recording/usage-log';
import { type Estimate, estimate } from './estimate';
import { findShared } from './group';
import { byResourceName } from './names';
import { type FoundResource, gapsOf, toResource } from './resource';

export interface Findings {
  resources: FoundResource[];
  /** Files whose record may lack something. */
  incomplete: { path: string; reasons: string[] }[];
  estimate: Estimate;
}

export function findingsFrom(
  usages: readonly FileUsage[],
  settings: Settings,
  ignoredFolders: readonly string[],
  maxWorkers: number,
): Findings {
  const named = byResourceName(findShared(usages, ignoredFolders), usages, settings);
  const resources = [...named].map(([name, group]) =>
    toResource(name, group, usages, settings.rootDir),
  );
  const incomplete = usages
    .map((file) => ({ path: file.path, reasons: gapsOf(file) }))
    .filter(({ reasons }) => reasons.length > 0)
    .sort((a, b) => (a.path < b.path ? -1 : 1));
  return { resources, incomplete, estimate: estimate(usages, resources, settings, maxWorkers) };
}
