import { basename } from 'node:path';
import type { FileUsage, Use } from '../../model/recording';
import type { Settings } from '../../model/settings';
import { unique } from '../../support/collections';
import { isInside, portablePath } from '../../support/paths';
import type { GlobalSetup } from './global-setup';
import type { Shared, Sighting } from './group';
import { variableOfPort } from './spelling';

export interface FoundResource {
  name: string;
  /** The ports to guard. A port that the tests take from a variable is written as `${VARIABLE}`. */
  ports: (number | string)[];
  /** The .env files that define those variables. */
  envFiles: string[];
  /** No file used it while loading. */
  preload: boolean;
  files: { path: string; declared: boolean; evidence: string[] }[];
  /** The shared things that this finding was made from. */
  shared: readonly Shared[];
}

/** What findings are made from. */
export interface Project {
  usages: readonly FileUsage[];
  settings: Settings;
  setup: GlobalSetup;
}

const VERBS: Record<Use['kind'], string> = {
  ...{ connect: 'connected to', 'connect-socket': 'connected to' },
  ...{ listen: 'listened on', 'listen-socket': 'listened on' },
  ...{ write: 'wrote', append: 'added to', read: 'read', list: 'listed' },
  ...{ spawn: 'spawned', native: 'loaded the native' },
};

const SERVERS = {
  globalSetup: " (globalSetup's server, which uses it)",
  outside: ' (a server outside Jest, which may use it)',
};

export function toResource(
  name: string,
  shared: readonly Shared[],
  project: Project,
): FoundResource {
  const { usages, settings, setup } = project;
  const sightings = shared.flatMap((each) => each.sightings);
  const users = new Set(shared.flatMap(({ files }) => files));
  const lane = new Set(usages.filter((file) => users.has(file) || declares(file, name)));
  const usedOutside = (port: number): boolean =>
    usages.some(
      (file) => !lane.has(file) && file.uses.some((use) => 'port' in use && use.port === port),
    );
  const guarded = unique([
    ...shared.flatMap(({ target }) => (target.kind === 'port' ? target.port : [])),
    ...sightings.flatMap(({ use }) => ('port' in use ? use.port : [])),
  ])
    // The guard goes by the number alone, and must not stop a file that uses it on another host.
    .filter((port) => !usedOutside(port));
  const variables = guarded.map((port) => variableOfPort(port, project));
  const spelt = (port: number, index: number): (number | string)[] => {
    const variable = variables[index];
    return variable ? [`\${${variable.name}}`] : setup.isRandom(port) ? [] : [port];
  };
  const evidenceOf = (file: FileUsage): string[] =>
    sightings.filter((each) => each.file === file).map((each) => describe(each, settings.rootDir));
  // A file that has a hand-written claim, but was never seen to use the resource, must use it in a
  // way that we cannot see.
  const isFullySeen = (file: FileUsage): boolean => users.has(file) && gapsOf(file).length === 0;

  return {
    name,
    ports: guarded.flatMap(spelt),
    envFiles: variables.flatMap((variable) => variable?.envFiles ?? []),
    preload: !sightings.some(({ use }) => use.whileLoading) && [...lane].every(isFullySeen),
    files: [...users].map((file) => ({
      path: file.path,
      declared: claimsOn(sightings, file).includes(name),
      evidence: unique(evidenceOf(file)),
    })),
    shared,
  };
}

export function declares({ claims }: FileUsage, name: string): boolean {
  return claims.some(({ resource }) => resource === name);
}

/** The resources that the file, or else its block or test, held at each of its uses. */
export function claimsOn(sightings: readonly Sighting[], file: FileUsage): string[] {
  const held = sightings.filter((each) => each.file === file).map(({ use }) => use.under ?? []);
  const always = (held[0] ?? []).filter((name) => held.every((names) => names.includes(name)));
  return unique([...file.claims.map(({ resource }) => resource), ...always]);
}

/** Why a file's record may lack something. */
export function gapsOf({ failed, uses }: FileUsage): string[] {
  return unique([
    ...(failed ? ['failed'] : []),
    ...uses.flatMap((use) =>
      'command' in use ? `${VERBS[use.kind]} ${basename(use.command)}` : [],
    ),
  ]);
}

function describe({ use, through }: Sighting, rootDir: string): string {
  const what =
    'port' in use
      ? `${use.host.includes(':') ? `[${use.host}]` : use.host}:${use.port}`
      : 'command' in use
        ? use.command
        : isInside(rootDir, use.path)
          ? portablePath(rootDir, use.path)
          : use.path;
  const whose = through ? SERVERS[through] : '';
  return `${VERBS[use.kind]} ${what}${whose}${use.whileLoading ? ' while loading' : ''}`;
}
