import { availableParallelism } from 'node:os';
import { basename } from 'node:path';
import { resourceOf, type Settings } from '../config/settings';
import type { Use } from '../file/protocol';
import type { FileUsage } from '../runner/usage-log';
import { replay } from '../schedule/replay';
import { mergeClaims } from '../support/claim';
import { groupBy, sum } from '../support/collections';
import { isInside, portablePath } from '../support/paths';
import { findShared, type Shared, type Thing } from './group';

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
const WORKER_START_MS = 400;

export interface FoundResource {
  name: string;
  /** For the guard. */
  ports: number[];
  /** No file used it while loading. */
  preload: boolean;
  files: { path: string; declared: boolean; evidence: string[] }[];
}

export interface Findings {
  resources: FoundResource[];
  /** Files whose record may lack something. */
  incomplete: { path: string; reasons: string[] }[];
  estimate: { workers: number; inBandMs: number; withLanesMs: number };
}

export function findingsFrom(
  usages: readonly FileUsage[],
  settings: Settings,
  ignoredFolders: readonly string[],
  maxWorkers: number,
): Findings {
  const incomplete = usages
    .map(({ path, failed, uses }) => ({
      path,
      reasons: [
        ...(failed ? ['failed'] : []),
        ...uses.flatMap((use) => (use.kind === 'spawn' ? `spawned ${basename(use.command)}` : [])),
      ],
    }))
    .filter(({ reasons }) => reasons.length > 0)
    .sort((a, b) => (a.path < b.path ? -1 : 1));

  const taken = new Set<string>();
  const named = groupBy(
    findShared(usages, ignoredFolders),
    (shared) => knownName(shared, usages, settings) ?? newName(shared.thing, taken, settings),
  );
  const resources = [...named].map(([name, group]): FoundResource => {
    const sightings = group.flatMap((shared) => shared.sightings);
    const users = new Set(group.flatMap(({ files }) => files));
    const claims = (file: FileUsage): boolean =>
      file.claims.some(({ resource }) => resource === name);
    const lane = usages.filter((file) => users.has(file) || claims(file));
    // The guard goes by the number alone, and must not stop a file that uses it on another host.
    const isExclusive = (port: number): boolean =>
      usages.every(
        (file) =>
          lane.includes(file) || !file.uses.some((use) => 'port' in use && use.port === port),
      );
    return {
      name,
      ports: [
        ...new Set(
          group.flatMap(({ thing }) =>
            thing.kind === 'port' && isExclusive(thing.port) ? thing.port : [],
          ),
        ),
      ],
      // A file that was declared by hand and never seen to use it does so in a way that we cannot see.
      preload:
        !sightings.some(({ use }) => use.whileLoading) &&
        lane.every((file) => users.has(file) && !incomplete.some(({ path }) => path === file.path)),
      files: [...users].map((file) => ({
        path: file.path,
        declared: claims(file),
        evidence: [
          ...new Set(
            sightings
              .filter((sighting) => sighting.file === file)
              .map(({ use }) => describe(use, settings.rootDir)),
          ),
        ],
      })),
    };
  });
  return { resources, incomplete, estimate: estimate(usages, resources, settings, maxWorkers) };
}

/** The resource that the project already has for this thing. */
function knownName(
  { thing, files }: Shared,
  usages: readonly FileUsage[],
  settings: Settings,
): string | undefined {
  const claimants = (name: string): FileUsage[] =>
    usages.filter(({ claims }) => claims.some(({ resource }) => resource === name));
  const owners = [...settings.resources.values()].filter(
    ({ ports }) => thing.kind === 'port' && ports.includes(thing.port),
  );
  const common = (files[0]?.claims ?? [])
    .map(({ resource }) => resource)
    .filter((name) => files.every((file) => claimants(name).includes(file)))
    // A resource with several slots keeps its files apart only if it stands for this very thing.
    .filter(
      (name) =>
        claimants(name).length === files.length || resourceOf(settings, name).capacity === 1,
    );
  const natural = baseName(thing, settings.rootDir);
  const candidates = [...owners.map(({ name }) => name), ...common];
  return (
    candidates.find((name) => name === natural) ??
    candidates.find(
      (name) => common.includes(name) && owners.some((owner) => owner.name === name),
    ) ??
    candidates[0]
  );
}

function newName(thing: Thing, taken: Set<string>, settings: Settings): string {
  const base = baseName(thing, settings.rootDir);
  let name = base;
  for (let count = 2; taken.has(name); count++) name = `${base}-${count}`;
  taken.add(name);
  return name;
}

function baseName(thing: Thing, rootDir: string): string {
  const slug = (text: string): string =>
    text
      .toLowerCase()
      .replace(/[^a-z0-9]+/g, '-')
      .slice(-60)
      .replace(/^-|-$/g, '');
  if (thing.kind === 'port') {
    const service = WELL_KNOWN_PORTS.get(thing.port) ?? `port-${thing.port}`;
    return thing.host === 'localhost' ? service : `${slug(thing.host)}-${service}`;
  }
  if (/\.s\.PGSQL\.\d+$/.test(thing.path)) return 'postgres-socket';
  const shown = isInside(rootDir, thing.path)
    ? portablePath(rootDir, thing.path)
    : basename(thing.path);
  return `${thing.kind === 'socket' ? 'socket' : 'file'}-${slug(shown) || 'shared'}`;
}

function describe(use: Use, rootDir: string): string {
  const when = use.whileLoading ? ' while loading' : '';
  if (use.kind === 'spawn') return `spawned ${use.command}${when}`;
  const action =
    use.kind === 'write' ? 'wrote' : use.kind.startsWith('listen') ? 'listened on' : 'connected to';
  if ('port' in use)
    return `${action} ${use.host.includes(':') ? `[${use.host}]` : use.host}:${use.port}${when}`;
  return `${action} ${isInside(rootDir, use.path) ? portablePath(rootDir, use.path) : use.path}${when}`;
}

function estimate(
  usages: readonly FileUsage[],
  found: readonly FoundResource[],
  settings: Settings,
  maxWorkers: number,
): Findings['estimate'] {
  const cores = availableParallelism();
  const workers = maxWorkers > 1 ? maxWorkers : Math.max(2, cores - 1);
  const preloads = (name: string): boolean =>
    settings.resources.get(name)?.preload ??
    found.some((resource) => resource.name === name && resource.preload);
  const jobs = usages.map(({ path, claims: declared, isolated, ms, loadMs }) => {
    const added = found.filter(({ files }) =>
      files.some((file) => file.path === path && !file.declared),
    );
    const claims = mergeClaims([
      ...declared,
      ...added.map(({ name }) => ({ resource: name, mode: 'write' as const })),
    ]);
    return {
      claims,
      isolated,
      cost: ms,
      loadMs,
      measured: true,
      preload: claims.length > 0 && claims.every(({ resource }) => preloads(resource)),
    };
  });
  const replayed = replay(jobs, {
    workers,
    capacityOf: (name) => resourceOf(settings, name).capacity,
    workerStartMs: WORKER_START_MS,
  });
  const inBandMs = sum(usages.map(({ ms }) => ms));
  const cpuBoundMs = sum(usages.map(({ cpuMs, ms }) => Math.min(cpuMs, ms))) / cores;
  return {
    workers,
    inBandMs: Math.round(inBandMs),
    withLanesMs: Math.round(Math.max(replayed, cpuBoundMs)),
  };
}
