import type { Plugin } from '../plugin-api';
import type { LocksConfig, ReportConfig, ResourceConfig, ShardConfig } from './types';

const DEFAULT_HOOK_TIMEOUT_MS = 60_000;

/** Globs that put files in a lane. Those of a project's own config reach only that project. */
export interface MatchRule {
  resource: string;
  globs: readonly string[];
  /** Of the config. A glob counts from there, and from the project's `rootDir`. */
  folder: string;
  projectRoot: string | undefined;
}

/** One entry of `imports`. */
export interface ImportRule extends Omit<MatchRule, 'globs'> {
  entry: string;
}

export interface Resource extends Omit<ResourceConfig, 'match' | 'imports' | 'ports'> {
  name: string;
  capacity: number;
  hookTimeout: number;
  ports: readonly number[];
  rootDir: string;
  /** Lets another process load the hooks. Absent when they were given inline. */
  configFile?: string | undefined;
}

/** Every source of config merged, with defaults filled in and paths made absolute. */
export interface Settings {
  rootDir: string;
  /** The one in the Jest config's own package. */
  configFile: string | undefined;
  /** All that were read. A later one overrides an earlier one. */
  configFiles: readonly string[];
  resources: ReadonlyMap<string, Resource>;
  matchRules: readonly MatchRule[];
  importRules: readonly ImportRule[];
  strict: boolean;
  compileAhead: boolean;
  moduleCache: boolean;
  fileTimeout: number | undefined;
  childRunner: [name: string, options?: object] | undefined;
  locks: LocksConfig & { timeout: number };
  report: ReportConfig;
  shard: ShardConfig;
  plugins: readonly Plugin[];
}

/** A resource needs no config: one that is only named in a pragma has the defaults. */
export function resourceOf(
  settings: Pick<Settings, 'resources' | 'rootDir'>,
  name: string,
): Resource {
  return (
    settings.resources.get(name) ?? {
      name,
      capacity: 1,
      hookTimeout: DEFAULT_HOOK_TIMEOUT_MS,
      ports: [],
      rootDir: settings.rootDir,
    }
  );
}

export function guardedPorts({ resources }: Settings): [port: number, resource: string][] {
  return [...resources.values()].flatMap(({ name, ports }) =>
    ports.map((port): [number, string] => [port, name]),
  );
}

export function wideResources({ resources }: Settings): string[] {
  return [...resources.values()].filter(({ capacity }) => capacity > 1).map(({ name }) => name);
}
