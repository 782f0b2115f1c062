import { dirname, resolve } from 'node:path';
import { normalizeName } from '../model/claim';
import type { Settings } from '../model/settings';
import { variablesFrom } from '../model/variables';
import { toList, unique, withoutUndefined } from '../support/collections';
import { LanesError, warnOnce } from '../support/messages';
import { readText } from '../support/text';
import { configFileAbove, configFilesDownTo, discoveredFilesIn, jestConfigFolder } from './locate';
import { readConfigFile } from './read-file';
import { type Layer, mergeResources } from './resources';
import type { LanesConfig } from './schema';

const DEFAULT_LOCK_TIMEOUT_MS = 600_000;

export interface ConfigSearch {
  /** The `rootDir` of the whole Jest run, where it is known. */
  rootDir?: string | undefined;
  projectRoots?: readonly string[];
  /** The options of `runner: ['lanes', options]`. */
  inline?: object | undefined;
  /** Jest's command line. */
  args?: readonly string[];
  /** The variables for `${VARIABLE}`. Default: those of this process. */
  environment?: NodeJS.ProcessEnv | undefined;
}

/** Later sources win: the workspace's files, what was discovered, the projects' files, the run's file, inline options, environment variables. */
export async function loadSettings(search: ConfigSearch): Promise<Settings> {
  const jestFolder = jestConfigFolder(search.args ?? process.argv);
  const rootDir = search.rootDir ?? jestFolder;
  const configFile = configFileAbove(jestFolder) ?? configFileAbove(rootDir);

  const layers: Layer[] = [];
  for (const projectRoot of new Set(search.projectRoots)) {
    const file = configFileAbove(projectRoot);
    if (file && file !== configFile) layers.push({ ...(await fileLayer(file)), projectRoot });
  }
  rejectDisagreement(layers);
  const discovered = discoveredFilesIn(configFile ? dirname(configFile) : jestFolder);
  layers.unshift(...(await Promise.all(discovered.map(fileLayer))));
  if (configFile) layers.push(await fileLayer(configFile));
  layers.unshift(...(await outerLayers([jestFolder, rootDir], search.projectRoots ?? [], layers)));
  const configFiles = unique(layers.flatMap(({ file }) => file ?? []));
  if (search.inline && Object.keys(search.inline).length > 0) {
    layers.push({
      config: validate(search.inline, "the options of Jest's `runner`"),
      folder: rootDir,
    });
  }
  layers.push(...environmentLayers());
  return { rootDir, configFile, configFiles, ...merge(layers, rootDir, search.environment) };
}

/**
 * The config files in the folders above the known ones, outermost first. A file that is only above
 * one project applies only to that project.
 */
async function outerLayers(
  runFolders: string[],
  projectRoots: readonly string[],
  known: readonly Layer[],
): Promise<Layer[]> {
  const taken = new Set(known.map(({ file }) => file));
  const ofRun = unique(unique(runFolders).flatMap(configFilesDownTo));
  const layers: Layer[] = [];
  for (const file of ofRun) if (!taken.has(file)) layers.push(await fileLayer(file));
  for (const projectRoot of new Set(projectRoots)) {
    for (const file of runFolders.includes(projectRoot) ? [] : configFilesDownTo(projectRoot)) {
      if (!taken.has(file) && !ofRun.includes(file)) {
        layers.push({ ...(await fileLayer(file)), projectRoot });
      }
    }
  }
  return layers;
}

/** The resources of one file alone. */
export async function loadResources(file: string): Promise<Settings['resources']> {
  return merge([await fileLayer(file)], dirname(file)).resources;
}

async function fileLayer(file: string): Promise<Layer> {
  const [config, folder] = [validate(await readConfigFile(file), file), dirname(file)];
  // Somebody who writes `{}` means it.
  if (Object.keys(config).length === 0 && !/\{\s*\}/.test(readText(file))) {
    warnOnce(
      `${file} is empty or exports nothing, so it has no effect. Add your config to it, or delete it.`,
    );
  }
  return { config, folder, file, isDiscovered: discoveredFilesIn(folder).includes(file) };
}

function validate(config: unknown, origin: string): LanesConfig {
  return (require('./schema') as typeof import('./schema')).validateConfig(config, origin);
}

function environmentLayers(): Layer[] {
  return (['dir', 'namespace', 'url', 'timeout'] as const).flatMap((key) => {
    const variable = `JEST_LANES_LOCK_${key.toUpperCase()}`;
    const text = process.env[variable]?.trim();
    if (!text) return [];
    const value = key === 'timeout' && /^\d+$/.test(text) ? Number(text) : text;
    return [{ config: validate({ locks: { [key]: value } }, variable), folder: process.cwd() }];
  });
}

/** Lanes span projects, so two projects that give a resource different capacities cannot both be right. */
function rejectDisagreement(projects: readonly Layer[]): void {
  const seen = new Map<string, { capacity: number; file: string | undefined }>();
  for (const { config, file } of projects) {
    for (const [name, { capacity = 1 }] of Object.entries(config.resources ?? {})) {
      const other = seen.get(normalizeName(name));
      if (other && other.capacity !== capacity) {
        throw new LanesError(
          `resources.${name}.capacity is ${other.capacity} in ${other.file} and ${capacity} in ${file}. ` +
            'A resource is shared by all projects of a run: make the two agree, or rename one.',
        );
      }
      seen.set(normalizeName(name), { capacity, file });
    }
  }
}

function merge(
  layers: readonly Layer[],
  rootDir: string,
  environment?: NodeJS.ProcessEnv,
): Omit<Settings, 'rootDir' | 'configFile' | 'configFiles'> {
  const last = <K extends keyof LanesConfig>(key: K): LanesConfig[K] | undefined =>
    layers.findLast(({ config }) => config[key] !== undefined)?.config[key];
  const pathOf = (path: string, folder: string): string =>
    resolve(
      folder,
      path.replace(/^<rootDir>/, () => rootDir),
    );
  const section = <K extends 'locks' | 'report' | 'shard'>(
    key: K,
    pathKeys: string[],
  ): LanesConfig[K] & object =>
    Object.fromEntries(
      layers.flatMap(({ config, folder }) =>
        Object.entries(withoutUndefined(config[key] ?? {})).map(([name, value]) => [
          name,
          pathKeys.includes(name) ? pathOf(String(value), folder) : value,
        ]),
      ),
    );
  const childRunner = last('childRunner');
  const envFiles = layers.flatMap(({ config, folder }) =>
    toList(config.envFile ?? []).map((path) => pathOf(path, folder)),
  );
  return {
    ...mergeResources(layers, variablesFrom(envFiles, environment, last('envOverride'))),
    envFiles,
    envOverride: last('envOverride') ?? false,
    ignored: layers.flatMap(({ config, folder }) =>
      toList(config.discover?.ignore ?? []).map((entry) => ({ entry, folder })),
    ),
    strict: last('strict') ?? false,
    minWorkers: last('minWorkers'),
    sharedCompiler: last('sharedCompiler') ?? true,
    compileAhead: last('compileAhead') ?? true,
    moduleCache: last('moduleCache') ?? true,
    childRunner: typeof childRunner === 'string' ? [childRunner] : childRunner,
    fileTimeout: last('fileTimeout'),
    locks: { timeout: DEFAULT_LOCK_TIMEOUT_MS, ...section('locks', ['dir']) },
    report: section('report', ['trace', 'html', 'timings']),
    shard: section('shard', ['timings']),
    plugins: unique(layers.flatMap(({ config }) => config.plugins ?? [])),
  };
}
