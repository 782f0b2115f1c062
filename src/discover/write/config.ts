import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { DISCOVERED_FILE, FIRST_CONFIG_FILE } from '../../config/locate';
import { readJson } from '../../config/read-file';
import type { LanesConfig } from '../../config/schema';
import type { Resource, Settings } from '../../model/settings';
import type { ResourceConfig } from '../../resources/entry';
import { resolvePort } from '../../resources/ports';
import { toList, unique } from '../../support/collections';
import { attempt } from '../../support/errors';
import { foldersUpFrom, portablePath } from '../../support/paths';
import type { Choice } from '../choices';
import { formatted, jsonLike } from './format';

export type Rules = Pick<ResourceConfig, 'match' | 'imports'>;

/** A config that exists is never touched: what it lacks goes into a file beside it. */
export function configPathFor({ configFile }: Settings, jestFolder: string): string {
  return configFile
    ? join(dirname(configFile), DISCOVERED_FILE)
    : join(jestFolder, FIRST_CONFIG_FILE);
}

/** A new one names the schema, so that editors can complete and check it. */
export function configSoFar(path: string): LanesConfig {
  if (existsSync(path)) return readJson(path) as LanesConfig;
  // Not the real path, which under pnpm has the version in it.
  const schema = foldersUpFrom(dirname(path))
    .map((folder) => join(folder, 'node_modules', 'jest-runner-lanes', 'schema.json'))
    .find(existsSync);
  return schema ? { $schema: portablePath(dirname(path), schema).replace(/^\w/, './$&') } : {};
}

/**
 * The config's new content, or undefined if it stays the same. `rulesFor` gets what the file has
 * for the resource so far.
 */
export async function configWith(
  path: string,
  choices: readonly Choice[],
  rulesFor: (choice: Choice, entry: Rules) => Rules,
  settings: Settings,
): Promise<Buffer | undefined> {
  const before = configSoFar(path);
  const config = structuredClone(before);
  const envFiles = choices.flatMap((choice) => [
    ...choice.envFiles,
    ...(choice.widening?.envFiles ?? []),
  ]);
  if (envFiles.length > 0) {
    const added = envFiles.map((file) => portablePath(dirname(path), file));
    const all = unique([...toList(config.envFile ?? []), ...added]);
    config.envFile = all.length === 1 ? (all[0] as string) : all;
  }
  if (!settings.envOverride && choices.some(({ widening }) => widening?.envOverride)) {
    config.envOverride = true;
  }
  for (const choice of choices) {
    const known = settings.resources.get(choice.name);
    const existing = config.resources?.[choice.name];
    const entry = { ...entryFor(choice, existing, known), ...rulesFor(choice, existing ?? {}) };
    if (!known || existing || Object.keys(entry).length > 0) {
      config.resources = { ...config.resources, [choice.name]: entry };
    }
  }
  if (JSON.stringify(config) === JSON.stringify(before)) return undefined;
  const model = [path, join(dirname(path), 'package.json')].find(existsSync);
  const text = jsonLike(model ? readFileSync(model, 'utf8') : '', config);
  return Buffer.from(await formatted(path, text));
}

function entryFor(
  { ports: found, preload, keepsLeaks, widening }: Choice,
  existing: ResourceConfig | undefined,
  known: Resource | undefined,
): ResourceConfig {
  // A redirected port is guarded anyway.
  const { ports = widening ? [] : found, ...wide } = widening?.entry ?? {};
  const entry: ResourceConfig = { ...existing, ...(wide as ResourceConfig) };
  const added = toList(ports).filter((port) => !isGuarded(port, known));
  if (added.length > 0) entry.ports = unique([...toList(entry.ports ?? []), ...added]);
  if (preload && !known && !widening) entry.preload = true;
  if (!preload && entry.preload) delete entry.preload;
  if (needsVariable({ ...wide, ports: added })) entry.optional = true;
  if (keepsLeaks) entry.leaks = 'keep';
  return entry;
}

/** Another script may run the same files without that variable, on SQLite for example. */
function needsVariable(added: object): boolean {
  return /\$\{\w+\}/.test(JSON.stringify(added));
}

function isGuarded(port: number | string, known: Resource | undefined): boolean {
  return (
    attempt(
      () =>
        known?.variable !== undefined &&
        known.ports.includes(resolvePort(port, known.variable, '')),
    ) ?? false
  );
}
