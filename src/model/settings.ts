import type { HookContext, PortOfSlot, SlotContext, SlotHooks } from './hooks';
import type { Plugin } from './plugin-api';
import type { LookUp } from './variables';

const DEFAULT_HOOK_TIMEOUT_MS = 60_000;

/** Globs that put files in a lane. Those of a project's own config reach only that project. */
export interface MatchRule {
  resource: string;
  globs: readonly string[];
  /** The config's folder. A glob is relative to it, and also to the project's `rootDir`. */
  folder: string;
  projectRoot: string | undefined;
}

/** One entry of `imports`. */
export interface ImportRule extends Omit<MatchRule, 'globs'> {
  entry: string;
}

export interface Resource extends SlotHooks {
  name: string;
  capacity: number;
  hookTimeout: number;
  preload?: boolean;
  leaks?: 'cut' | 'keep';
  onOriginalChange?: 'warn' | 'fail' | 'ignore';
  /** The guarded ports, including those of `redirect`. */
  ports: readonly number[];
  redirect: readonly (readonly [from: number, to: 'auto' | number[] | PortOfSlot])[];
  variable?: LookUp;
  allStandIns?: HookContext['allStandIns'];
  followChildren?: HookContext['followChildren'];
  /** The resource is `optional`, and has one slot because this variable is not set. */
  unsetVariable?: string;
  /** Why the files that claim it cannot run. */
  fault?: string | undefined;
  rootDir: string;
  /** Lets another process load the hooks. Absent when they were given inline. */
  configFile?: string | undefined;
}

/** Every source of config merged, with defaults filled in and paths made absolute. */
export interface Settings {
  rootDir: string;
  /** The config file in the same package as the Jest config. */
  configFile: string | undefined;
  /** Every config file that was read. A later one overrides an earlier one. */
  configFiles: readonly string[];
  envFiles: readonly string[];
  envOverride: boolean;
  resources: ReadonlyMap<string, Resource>;
  matchRules: readonly MatchRule[];
  importRules: readonly ImportRule[];
  /** Each entry of `discover.ignore`, with the folder of its config. */
  ignored: readonly { entry: string; folder: string }[];
  strict: boolean;
  minWorkers: number | undefined;
  sharedCompiler: boolean;
  compileAhead: boolean;
  moduleCache: boolean;
  fileTimeout: number | undefined;
  childRunner: [name: string, options?: object] | undefined;
  locks: { dir?: string; namespace?: string; url?: string; timeout: number };
  report: { summary?: boolean; trace?: string; html?: string; timings?: string };
  shard: { timings?: string; keepLanes?: boolean };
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
      redirect: [],
      rootDir: settings.rootDir,
    }
  );
}

/** The context of slot 1, for a question whose answer does not depend on the slot. */
export function firstSlotOf({
  name,
  rootDir,
  variable,
}: Pick<Resource, 'name' | 'rootDir' | 'variable'>): SlotContext {
  return { resource: name, slot: 1, rootDir, variable };
}

/** What a running file has to be watched for. */
export interface Watched {
  /** Each guarded port with the resource that it belongs to. */
  guardedPorts: readonly (readonly [port: number, resource: string])[];
  /** The resources that have several slots. */
  wideResources: readonly string[];
  /** The `type` of each resource that has one. A test may claim such a resource at any time. */
  types: readonly string[];
  /** The resources with `leaks: 'keep'`. */
  keptLeaks: readonly string[];
}

export function watchedIn(settings: Settings): Watched {
  const resources = [...settings.resources.values()];
  return {
    guardedPorts: resources.flatMap(({ name, ports }) =>
      ports.map((port) => [port, name] as const),
    ),
    wideResources: resources.filter(({ capacity }) => capacity > 1).map(({ name }) => name),
    types: resources.flatMap(({ standIns }) => standIns?.type ?? []),
    keptLeaks: resources.filter(({ leaks }) => leaks === 'keep').map(({ name }) => name),
  };
}
