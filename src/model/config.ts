import type { Slot, StandIns } from './claim';
import type { Plugin } from './plugin-api';

export interface SlotContext {
  resource: string;
  /** From 1 to the resource's capacity. */
  slot: number;
  /** The folder of the config that defines the resource. */
  rootDir: string;
  /** A variable as this run found it, in the environment or in `envFile`. */
  variable?: ((name: string) => string | undefined) | undefined;
}

export interface Note {
  get(): string | undefined;
  set(text: string): void;
}

/** What some Node processes were refused or warned of. */
export interface ChildProblems {
  isRefused: boolean;
  warnings: string[];
}

export interface HookContext extends SlotContext {
  /** For `setup` and `teardown`. If Jest is killed, another process runs `teardown`, and has only this to go by. */
  note?: Note | undefined;
  /** For the hooks of a `type`: those of the first slot of each resource in the config. */
  allStandIns?: (() => Promise<StandIns[]>) | undefined;
  /** For a migration: has the Node processes that it starts use this slot, until the returned function is called. */
  followChildren?: ((slot: Slot, follows: () => boolean) => () => ChildProblems) | undefined;
  /** Aborts when the hook runs out of time, or the run is stopped. */
  signal: AbortSignal;
}

export type SlotVariables = Record<string, string | number | boolean | undefined>;

export type PortOfSlot = (context: HookContext) => number | string | Promise<number | string>;

/** What `postgres()` and `mysql()` take, beside the keys of any resource. */
export interface DatabaseConfig {
  /** A database on the server, which is never changed. It may have `${VARIABLE}` in it. */
  url?: string | (() => string | undefined | Promise<string | undefined>) | undefined;
  /** More databases of the same server, each with a stand-in in every slot. */
  databases?: string | number | (string | number)[];
  /** Start from the database in `url` as it is now, and not from an empty one. */
  copy?: boolean;
  /** A new database for each file that writes, or one for each slot of a run. Default: 'file'. */
  fresh?: 'file' | 'run';
  /** Builds the schema in the database that it is given. */
  migrate?: (database: { url: string; database: string }) => unknown;
  /** Files, folders or globs whose content decides the schema. Without them, every run migrates. */
  inputs?: string | string[];
  /** The variable that gives a file its database's URL, or false for none. Default: `DATABASE_URL`. */
  envVar?: string | false;
  /** What happens if the original changes during a run on its copies. Default: 'warn'. */
  onOriginalChange?: 'warn' | 'fail' | 'ignore';
}

/** A resource's originals as they were at one moment. */
export interface Fingerprint {
  /** Looks at them again, and describes each difference, as in "the table users was changed". */
  changes(): Promise<string[]>;
}

/** Memory, disk space or anything else of which each slot needs some. */
export interface Limit {
  /** How many slots there is room for. */
  slots: number;
  /** Full sentences, with the figures and the way out. */
  reason: string;
}

/** How the runner learns what a slot of a `type` has in place of the originals. */
export interface StandInHooks {
  type: string;
  of(context: SlotContext): Promise<StandIns>;
  /** What may keep it from having as many slots as are wanted. */
  limits?(context: SlotContext, wanted: number): Promise<Limit[]>;
  /** Whether a slot has a copy of this path. */
  covers?(path: string, context: SlotContext): boolean;
  /** A run within a run has none, since the outer one checks the originals. */
  fingerprint?(context: HookContext): Promise<Fingerprint>;
  /** `setup` runs code of the user's, so the fingerprint has to be taken before it. */
  migrates?: boolean;
  /** They are known only once the slot is set up, so no file can load ahead. */
  comeLate?: boolean;
  /** The hooks for a run whose holder has these. */
  within(holders: StandIns): Pick<ResourceConfig, 'env' | 'reset' | 'teardown' | 'standIns'>;
}

export interface ResourceConfig extends DatabaseConfig {
  /** Gives each slot a database, a keyspace or a copy of `path`, with no hooks to write. */
  type?: 'postgres' | 'mysql' | 'redis' | 'path';
  /** For Redis: free database numbers of the server in `url`, or a server for each slot. Default: 'shared'. */
  server?: 'shared' | 'own';
  /** The file or folder, relative to the config. It may have `${VARIABLE}` in it. */
  path?: string;
  /** Globs, relative to the project's `rootDir` or to this config, of files that write to the resource. */
  match?: string | string[];
  /** Modules and packages. A file that imports one, directly or not, writes to the resource. */
  imports?: string | string[];
  /** How many instances of the resource there are. Default: 1. */
  capacity?: number;
  /** Variables for a file on a slot. In the object form, `{slot}` stands for its number. */
  env?: SlotVariables | ((context: SlotContext) => SlotVariables | Promise<SlotVariables>);
  /** Runs before this run's first file on the slot. */
  setup?: (context: HookContext) => unknown;
  /** Runs before each file or test that writes. */
  reset?: (context: HookContext & { testPath: string }) => unknown;
  /** Runs when this run is done with the slot. */
  teardown?: (context: HookContext) => unknown;
  /** Also run `reset` before a reader, if the slot is new or was written to. */
  cleanReads?: boolean;
  /** For each hook, in ms. Default: 60,000. */
  hookTimeout?: number;
  /** Load the file first, and take the slot just before its first hook or test. */
  preload?: boolean;
  /** Whether what a holder leaves open is cut off when its file ends. Default: 'cut'. */
  leaks?: 'cut' | 'keep';
  /** A file that uses one of these ports without a claim fails. Text may be a URL, and have `${VARIABLE}` in it. */
  ports?: number | string | (number | string)[];
  /** Where a holder's use of a local port goes: to a free port, or to that of its slot. */
  redirect?: Record<number | string, 'auto' | (number | string)[] | PortOfSlot>;
  /** Set for a resource that has a `type`. */
  standIns?: StandInHooks;
}

export interface LocksConfig {
  /** The folder of the lock ledgers. */
  dir?: string;
  /** Runs exclude each other only within one namespace. */
  namespace?: string;
  /** A PostgreSQL URL, for locks that hold across machines. */
  url?: string;
  /** How long to wait for another process without progress, in ms. Default: 600,000. */
  timeout?: number;
}

export interface ReportConfig {
  /** Print a few lines after a run that had lanes. Default: true. */
  summary?: boolean;
  /** Where to write a Chrome trace. */
  trace?: string;
  /** Where to write the timeline page. */
  html?: string;
  /** Where to write each file's time, for `shard.timings`. */
  timings?: string;
}

export interface ShardConfig {
  /** A committed file that `report.timings` wrote. */
  timings?: string;
  /** Keep each lane on one shard, for shards that share the resource. */
  keepLanes?: boolean;
}

export interface LanesConfig {
  resources?: Record<string, ResourceConfig>;
  /** `.env` files, which are read only to fill in `${VARIABLE}`. */
  envFile?: string | string[];
  /** `envFile` wins over the environment, as it does for tests that load it with `override`. */
  envOverride?: boolean;
  /** A resource that `resources` does not list is an error. */
  strict?: boolean;
  /** Where Jest may use all cores, use at least this many workers: files that wait need no core. */
  minWorkers?: number;
  /** Let idle workers fill a cold transform cache. Default: true. */
  compileAhead?: boolean;
  /** Keep modules' text and compiled code from one file to the next. Default: true. */
  moduleCache?: boolean;
  /** Another Jest runner, written as for Jest's `runner`, that runs each file under its claims. */
  childRunner?: string | [name: string, options?: object];
  /** A file that runs for longer, in ms and without its waits for locks, is stopped and fails. */
  fileTimeout?: number;
  /** `ignore` has names of findings, or globs of paths, that `jest-lanes discover` is to leave out. */
  discover?: { ignore?: string | string[] };
  locks?: LocksConfig;
  report?: ReportConfig;
  shard?: ShardConfig;
  plugins?: Plugin[];
}

/** Gives a config file its types. */
export function defineConfig(config: LanesConfig): LanesConfig {
  return config;
}
