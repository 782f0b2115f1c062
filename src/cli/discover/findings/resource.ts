import { basename } from 'node:path';
import type { Use } from '../../../protocol/runner-worker';
import type { FileUsage } from '../../../runner/recording/usage-log';
import { isInside, portablePath } from '../../../support/paths';
import type { Shared } from './group';

export interface FoundResource {
  name: string;
  /** For the guard. */
  ports: number[];
  /** No file used it while loading. */
  preload: boolean;
  files: { path: string; declared: boolean; evidence: string[] }[];
}

export function toResource(
  name: string,
  group: readonly Shared[],
  usages: readonly FileUsage[],
  rootDir: string,
): FoundResource {
  const sightings = group.flatMap((shared) => shared.sightings);
  const users = new Set(group.flatMap(({ files }) => files));
  const lane = new Set(usages.filter((file) => users.has(file) || declares(file, name)));
  const ports = group.flatMap(({ target }) => (target.kind === 'port' ? target.port : []));
  const usedOutside = (port: number): boolean =>
    usages.some(
      (file) => !lane.has(file) && file.uses.some((use) => 'port' in use && use.port === port),
    );
  const evidenceOf = (file: FileUsage): string[] =>
    sightings.filter((each) => each.file === file).map(({ use }) => describe(use, rootDir));
  // A file that was declared by hand and never seen to use it does so in a way that we cannot see.
  const isFullySeen = (file: FileUsage): boolean => users.has(file) && gapsOf(file).length === 0;

  return {
    name,
    // The guard goes by the number alone, and must not stop a file that uses it on another host.
    ports: [...new Set(ports)].filter((port) => !usedOutside(port)),
    preload: !sightings.some(({ use }) => use.whileLoading) && [...lane].every(isFullySeen),
    files: [...users].map((file) => ({
      path: file.path,
      declared: declares(file, name),
      evidence: [...new Set(evidenceOf(file))],
    })),
  };
}

export function declares({ claims }: FileUsage, name: string): boolean {
  return claims.some(({ resource }) => resource === name);
}

/** Why a file's record may lack something. */
export function gapsOf({ failed, uses }: FileUsage): string[] {
  return [
    ...(failed ? ['failed'] : []),
    ...uses.flatMap((use) => (use.kind === 'spawn' ? `spawned ${basename(use.command)}` : [])),
  ];
}

function describe(use: Use, rootDir: string): string {
  const when = use.whileLoading ? ' while loading' : '';
  if (use.kind === 'spawn') return `spawned ${use.command}${when}`;
  const action =
    use.kind === 'write' ? 'wrote' : use.kind.startsWith('listen') ? 'listened on' : 'connected to';
  if ('port' in use) {
    return `${action} ${use.host.includes(':') ? `[${use.host}]` : use.host}:${use.port}${when}`;
  }
  return `${action} ${isInside(rootDir, use.path) ? portablePath(rootDir, use.path) : use.path}${when}`;
}
