import { basename } from 'node:path';
import { resourceOf, type Settings } from '../../../common/config/settings';
import type { FileUsage } from '../../../runner/recording/usage-log';
import { groupBy } from '../../../support/collections';
import { isInside, portablePath } from '../../../support/paths';
import type { Shared, Target } from './group';
import { declares } from './resource';

const WELL_KNOWN_PORTS = new Map([
  [1433, 'mssql'],
  [3306, 'mysql'],
  [5432, 'postgres'],
  [5672, 'rabbitmq'],
  [6379, 'redis'],
  [9092, 'kafka'],
  [9200, 'elasticsearch'],
  [11211, 'memcached'],
  [27017, 'mongodb'],
]);

/** Targets that belong to one resource of the project come out under its name. */
export function byResourceName(
  shared: readonly Shared[],
  usages: readonly FileUsage[],
  settings: Settings,
): Map<string, Shared[]> {
  const taken = new Set<string>();
  return groupBy(
    shared,
    (each) => knownName(each, usages, settings) ?? newName(each.target, taken, settings),
  );
}

/** The resource that the project already has for this target. */
function knownName(
  { target, files }: Shared,
  usages: readonly FileUsage[],
  settings: Settings,
): string | undefined {
  const claimants = (name: string): FileUsage[] => usages.filter((file) => declares(file, name));
  const owners = [...settings.resources.values()].filter(
    ({ ports }) => target.kind === 'port' && ports.includes(target.port),
  );
  const common = (files[0]?.claims ?? [])
    .map(({ resource }) => resource)
    .filter((name) => files.every((file) => declares(file, name)))
    // A resource with several slots keeps its files apart only if it stands for this very target.
    .filter(
      (name) =>
        claimants(name).length === files.length || resourceOf(settings, name).capacity === 1,
    );
  const natural = baseName(target, settings.rootDir);
  const candidates = [...owners.map(({ name }) => name), ...common];
  return (
    candidates.find((name) => name === natural) ??
    candidates.find(
      (name) => common.includes(name) && owners.some((owner) => owner.name === name),
    ) ??
    candidates[0]
  );
}

function newName(target: Target, taken: Set<string>, settings: Settings): string {
  const base = baseName(target, settings.rootDir);
  let name = base;
  for (let count = 2; taken.has(name); count++) name = `${base}-${count}`;
  taken.add(name);
  return name;
}

function baseName(target: Target, rootDir: string): string {
  const slug = (text: string): string =>
    text
      .toLowerCase()
      .replace(/[^a-z0-9]+/g, '-')
      .slice(-60)
      .replace(/^-|-$/g, '');
  if (target.kind === 'port') {
    const service = WELL_KNOWN_PORTS.get(target.port) ?? `port-${target.port}`;
    return target.host === 'localhost' ? service : `${slug(target.host)}-${service}`;
  }
  if (/\.s\.PGSQL\.\d+$/.test(target.path)) return 'postgres-socket';
  const shown = isInside(rootDir, target.path)
    ? portablePath(rootDir, target.path)
    : basename(target.path);
  return `${target.kind === 'socket' ? 'socket' : 'file'}-${slug(shown) || 'shared'}`;
}
