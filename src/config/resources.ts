import { normalizeName, type StandIns } from '../model/claim';
import {
  firstSlotOf,
  type ImportRule,
  type MatchRule,
  type Resource,
  resourceOf,
  type Settings,
} from '../model/settings';
import { type LookUp, unsetIn } from '../model/variables';
import type { ResourceConfig } from '../resources/entry';
import { resolvePort } from '../resources/ports';
import { toList, unique, withoutUndefined } from '../support/collections';
import { dropError, messageOf } from '../support/errors';
import { LanesError } from '../support/messages';
import type { LanesConfig } from './schema';

/** One source of config. */
export interface Layer {
  config: LanesConfig;
  folder: string;
  file?: string;
  projectRoot?: string;
  /** `discover` wrote it, so its rules add to those of other layers. */
  isDiscovered?: boolean;
}

/** What the layers say of one resource. */
type Merged = Omit<ResourceConfig, 'match' | 'imports'> &
  Pick<Resource, 'rootDir' | 'configFile' | 'unsetVariable'>;

export function mergeResources(
  layers: readonly Layer[],
  variable: LookUp,
): Pick<Settings, 'resources' | 'matchRules' | 'importRules'> {
  const merged = new Map<string, Merged>();
  const matchRules = new Map<string, MatchRule>();
  const importRules = new Map<string, ImportRule[]>();
  for (const { config, folder, file, projectRoot, isDiscovered } of layers) {
    for (const [key, { match, imports, ports = [], ...rest }] of Object.entries(
      config.resources ?? {},
    )) {
      const name = normalizeName(key);
      const known = merged.get(name);
      const resource: Merged = { rootDir: folder, ...known, ...withoutUndefined(rest) };
      resource.ports = [...toList(known?.ports ?? []), ...toList(ports)];
      if (rest.setup ?? rest.reset ?? rest.teardown ?? rest.type) resource.rootDir = folder;
      if (rest.teardown ?? rest.type) resource.configFile = file;
      merged.set(name, resource);

      const ruleKey = `${name} ${projectRoot} ${isDiscovered ? file : ''}`;
      const rule = { resource: name, folder, projectRoot };
      if (imports !== undefined) {
        const rules = toList(imports).map((entry) => ({ ...rule, entry: entry.trim() }));
        importRules.set(ruleKey, rules);
      }
      if (match !== undefined) {
        matchRules.set(ruleKey, { ...rule, globs: toList(match) });
      }
    }
  }
  const all = [...merged].map(([name, each]) =>
    resolve(name, asPlainLane(each, variable) ?? withType(name, each), variable),
  );
  const allStandIns = (): Promise<StandIns[]> => standInsOf(all);
  return {
    resources: new Map(all.map((resource) => [resource.name, { ...resource, allStandIns }])),
    matchRules: [...matchRules.values()],
    importRules: [...importRules.values()].flat(),
  };
}

/** A resource whose URL cannot be resolved is left out, since none of its files can run. */
async function standInsOf(resources: readonly Resource[]): Promise<StandIns[]> {
  const found = resources.map((each) => each.standIns?.of(firstSlotOf(each)).catch(dropError));
  return (await Promise.all(found)).flatMap((standIns) => standIns ?? []);
}

/**
 * An optional resource that lacks a variable becomes a lane with one slot. That is safe, whatever
 * the tests use instead.
 */
function asPlainLane(merged: Merged, variable: LookUp): Merged | undefined {
  const {
    optional,
    url,
    path,
    ports = [],
    redirect = {},
    rootDir,
    leaks = 'cut',
    capacity = 1,
  } = merged;
  const texts = [url, path, ...toList(ports), ...Object.keys(redirect)];
  const [unset] = texts.flatMap((text) =>
    typeof text === 'string' ? unsetIn(text, variable) : [],
  );
  if (!optional || unset === undefined) return undefined;
  return { rootDir, leaks, ...(capacity > 1 && { unsetVariable: unset }) };
}

/** `type` is JSON's way to call a helper such as `postgres()`. A call in a later layer takes its place. */
function withType(name: string, merged: Merged): Merged {
  if (merged.standIns) return merged;
  const { isCommonKey, resourceOfType, typeNames } =
    require('../resources/entry') as typeof import('../resources/entry');
  const { type, rootDir, configFile, ...given } = merged;
  const misplaced = Object.keys(given).find((key) =>
    type ? ['setup', 'reset', 'teardown'].includes(key) : !isCommonKey(key),
  );
  if (misplaced) {
    throw new LanesError(
      type
        ? `resources.${name} has both type and a ${misplaced} hook. A type brings its own hooks, so remove yours, and prepare the data in globalSetup or in migrate.`
        : `resources.${name}.${misplaced} needs a type. Add type: '${typeNames().join("' or '")}'.`,
    );
  }
  return type ? { rootDir, configFile, ...resourceOfType(type, given) } : merged;
}

function resolve(name: string, merged: Merged, variable: LookUp): Resource {
  const { ports: givenPorts = [], redirect: givenRedirect = {}, ...rest } = merged;
  const resource = {
    ...resourceOf({ resources: new Map(), rootDir: merged.rootDir }, name),
    ...rest,
  };
  let fault: string | undefined;
  const portsOf = (given: readonly (number | string)[], key: string): number[] =>
    given.flatMap((port) => {
      try {
        return resolvePort(port, variable, `resources.${name}.${key}`);
      } catch (error) {
        fault ??= messageOf(error);
        return [];
      }
    });

  const redirect: Resource['redirect'] = Object.entries(givenRedirect).flatMap(([from, to]) => {
    if (Array.isArray(to) && to.length < resource.capacity) {
      throw new LanesError(
        `resources.${name}.redirect.${from} needs a port for each of its ${resource.capacity} slots, and lists ${to.length}.`,
      );
    }
    const targets = Array.isArray(to) ? portsOf(to, 'redirect') : to;
    return portsOf([from], 'redirect').map((port) => [port, targets] as const);
  });
  const redirected = redirect.flatMap(([from, to]) => [from, ...(Array.isArray(to) ? to : [])]);
  const ports = unique([...portsOf(toList(givenPorts), 'ports'), ...redirected]);
  return { ...resource, ports, redirect, variable, fault };
}
