import { basename } from 'node:path';
import type { FileUsage, Target } from '../../model/recording';
import { resourceOf, type Settings } from '../../model/settings';
import { kindOf } from '../../resources/kinds';
import { serviceOn } from '../../resources/ports';
import { groupBy, unique } from '../../support/collections';
import { isInside, portablePath } from '../../support/paths';
import { copiersOf, type Shared } from './group';
import { claimsOn, declares, type Project } from './resource';
import { variableOfPort } from './spelling';

/**
 * Names each thing that two files share, or that belongs to one of the project's resources. With
 * `namesDatabases`, a server on an unusual port is named after its kind.
 */
export function byResourceName(
  all: readonly Shared[],
  project: Project,
  namesDatabases: boolean,
): Map<string, Shared[]> {
  const { settings } = project;
  const ignored = settings.ignored.map(({ entry }) => entry.trim().toLowerCase());
  const taken = new Set<string>();
  const named = all
    .filter(({ target, files }) => files.length > 1 || ownersOf(target, settings).length > 0)
    .filter(
      (shared) => !hasDatabaseForEachFile(shared) || ownersOf(shared.target, settings).length > 0,
    )
    .map((shared) => {
      const { target } = shared;
      const [natural, kind] = [baseName(target, project), databaseOn(shared)];
      const wanted = lastingName(shared, natural, project, namesDatabases);
      const name = knownName(shared, natural, project) ?? newName(wanted, taken);
      const aliases = [
        name,
        wanted,
        natural,
        kind,
        target.kind === 'port' && `port-${target.port}`,
      ];
      return { shared, name, isIgnored: ignored.some((entry) => aliases.includes(entry)) };
    })
    .filter(({ isIgnored }) => !isIgnored);
  const groups = groupBy(named, ({ name }) => name);
  return new Map([...groups].map(([name, group]) => [name, group.map(({ shared }) => shared)]));
}

/** A name without a port, host or process id, since those may be different on the next machine. */
function lastingName(
  shared: Shared,
  natural: string,
  project: Project,
  namesDatabases: boolean,
): string {
  const { target } = shared;
  if (target.kind !== 'port') return natural.replace(/-?\d{4,}/g, '');
  if (project.setup.variableFor(target.port)) return natural;
  const [variable, kind] = [variableOfPort(target.port, project), databaseOn(shared)];
  if (variable) return serviceOn(target.port) ?? kind ?? slug(variable.name);
  return (namesDatabases && natural.startsWith('port-') && kind) || natural;
}

/** A file that makes a database of its own also logs in to one of the server's, and shares nothing there. */
function hasDatabaseForEachFile({ target, files, sightings }: Shared): boolean {
  const used = files.flatMap(({ logins }): string[][] => {
    const here = logins.filter(({ port }) => target.kind === 'port' && port === target.port);
    const busy = here.filter(({ isIdle }) => !isIdle);
    if (here.length > 0 && busy.length === 0) return [[]];
    const builtIn = kindOf(here[0]?.type)?.service?.ownDatabases;
    const names = builtIn ? unique(busy.map(({ database }) => database)).filter(Boolean) : [];
    const made = names.filter((name) => !builtIn?.includes(name));
    // Nothing is known of a file that names no database.
    return names.length === 0 ? [] : [made.length > 0 ? made : names];
  });
  // On a new server, two of them might both create a role that is missing.
  const onRoles = files.filter(({ logins }) => logins.some(({ isServerWide }) => isServerWide));
  return (
    onRoles.length < 2 &&
    !sightings.some(({ through }) => through) &&
    used.length === files.length &&
    unique(used.flat()).length === used.flat().length
  );
}

function databaseOn({ target, files }: Shared): string | undefined {
  const logins = files.flatMap((file) => file.logins);
  return logins.find(({ port }) => target.kind === 'port' && port === target.port)?.type;
}

function ownersOf(target: Target, { resources }: Settings): string[] {
  return [...resources.values()]
    .filter(({ ports }) => target.kind === 'port' && ports.includes(target.port))
    .map(({ name }) => name);
}

/** The resource that the project already has for this target. */
function knownName(
  shared: Shared,
  natural: string,
  { usages, settings }: Project,
): string | undefined {
  const { target, files, sightings } = shared;
  const claimants = (name: string): FileUsage[] => usages.filter((file) => declares(file, name));
  const owners = ownersOf(target, settings);
  const common = claimsOn(sightings, files[0] as FileUsage)
    .filter((name) => files.every((file) => claimsOn(sightings, file).includes(name)))
    // A resource with several slots keeps its files apart only if its slots replace this very target.
    .filter((name) => {
      const { capacity, standIns, redirect } = resourceOf(settings, name);
      if (capacity === 1 || owners.includes(name)) return true;
      if (standIns || redirect.length > 0) {
        return target.kind === 'files'
          ? copiersOf(target, settings).includes(name)
          : standIns?.type === (databaseOn(shared) ?? '');
      }
      return claimants(name).every((file) => files.includes(file));
    });
  const candidates = [...owners, ...common];
  return (
    candidates.find((name) => name === natural) ??
    owners.find((name) => common.includes(name)) ??
    candidates[0]
  );
}

function newName(base: string, taken: Set<string>): string {
  let name = base;
  for (let count = 2; taken.has(name); count++) name = `${base}-${count}`;
  taken.add(name);
  return name;
}

function slug(text: string): string {
  return text
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, '-')
    .slice(-60)
    .replace(/^-|-$/g, '');
}

function baseName(target: Target, { settings: { rootDir }, setup }: Project): string {
  const known = serviceOn(target.kind === 'port' ? target.port : target.path);
  if (target.kind === 'port') {
    // The port's number may be different in the next run.
    const variable = setup.variableFor(target.port);
    if (!known && variable) return slug(variable);
    if (setup.isRandom(target.port)) return 'global-setup';
    const service = known ?? `port-${target.port}`;
    return target.host === 'localhost' ? service : `${slug(target.host)}-${service}`;
  }
  if (known) return `${known}-socket`;
  const shown = isInside(rootDir, target.path)
    ? portablePath(rootDir, target.path)
    : basename(target.path);
  return `${target.kind === 'socket' ? 'socket' : 'file'}-${slug(shown) || 'shared'}`;
}
