import * as v from 'valibot';
import { MAX_CAPACITY, nameProblem, normalizeName } from '../model/claim';
import type { Plugin } from '../model/plugin-api';
import { isCommonKey, type ResourceConfig, resourceOption } from '../resources/entry';
import { LanesError } from '../support/messages';
import type { ValuesOf } from '../support/option';
import {
  callback,
  DURATION,
  FLAG,
  isObject,
  oneOrMany,
  option,
  PATH,
  PATHS,
  problemsIn,
  section,
  TEXT,
  upTo,
} from '../support/schema';

const MAX_NAMESPACE_LENGTH = 1024;

const LOCKS_OPTIONS = {
  /** The folder in which the runner keeps its locks. */
  dir: PATH,
  /** Runs exclude each other only within one namespace. */
  namespace: option(
    `a string of 1 to ${MAX_NAMESPACE_LENGTH} characters`,
    v.pipe(TEXT, v.maxLength(MAX_NAMESPACE_LENGTH)),
  ),
  /** A PostgreSQL URL, for locks that hold across machines. */
  url: option('a URL that starts with postgres://', v.string(), (url) =>
    /^postgres(ql)?:\/\//i.test(url),
  ),
  /** How long to wait for another process without progress, in ms. Default: 600,000. */
  timeout: DURATION,
};

const REPORT_OPTIONS = {
  /** Print a few lines after a run that had lanes. Default: true. */
  summary: FLAG,
  /** Where to write a Chrome trace. */
  trace: PATH,
  /** Where to write the timeline page. */
  html: PATH,
  /** Where to write each file's time, for `shard.timings`. */
  timings: PATH,
};

const SHARD_OPTIONS = {
  /** A committed file that `report.timings` wrote. */
  timings: PATH,
  /** Keep each lane on one shard, for shards that share the resource. */
  keepLanes: FLAG,
};

export const OPTIONS = {
  /** The JSON schema of this file, for editors. */
  $schema: PATH,
  /** What test files share, each under the name by which they claim it. */
  resources: option(
    'an object with a key for each resource',
    v.custom<Record<string, ResourceConfig>>(isObject),
  ),
  /** `.env` files, which are read only to fill in `${VARIABLE}`. */
  envFile: PATHS,
  /** Let `envFile` override the environment, as it does for tests that load it with dotenv's `override`. */
  envOverride: FLAG,
  /** Fail a test file that claims a resource which `resources` does not list. */
  strict: FLAG,
  /**
   * With `maxWorkers: '100%'`, use at least this many workers. This helps when test files spend
   * their time waiting.
   */
  minWorkers: upTo(MAX_CAPACITY),
  /** Where ts-jest checks types, one process compiles for all workers. Default: true. */
  sharedCompiler: FLAG,
  /** On a cold cache, compile files before a worker asks for them. Default: true. */
  compileAhead: FLAG,
  /** Keep modules' text and compiled code from one file to the next. Default: true. */
  moduleCache: FLAG,
  /** Stop and fail a test file that runs for longer than this, in ms. Waiting for a resource does not count. */
  fileTimeout: DURATION,
  /** Another Jest runner, written as for Jest's `runner`, that runs each file under its claims. */
  childRunner: option(
    "a runner's name or path, or a list of that and its options",
    v.union([TEXT, v.strictTuple([TEXT, v.optional(v.looseObject({}))])]) as v.GenericSchema<
      string | [name: string, options?: object]
    >,
  ),
  /** Settings for `jest-lanes discover`. */
  discover: section({
    /** Names of lanes, or globs of paths, that `discover` should leave out. */
    ignore: option('a name or a glob, or a list of them', oneOrMany(TEXT)),
  }),
  /** How runs in separate processes keep out of each other's way. */
  locks: section(LOCKS_OPTIONS),
  /** What is printed and written after a run. */
  report: section(REPORT_OPTIONS),
  /** How the sequencer splits the files for `--shard`. */
  shard: section(SHARD_OPTIONS),
  /** Functions that receive the run's event bus. */
  plugins: option('a list of functions', v.array(callback<Plugin>())),
};

export type LocksConfig = ValuesOf<typeof LOCKS_OPTIONS>;
export type ReportConfig = ValuesOf<typeof REPORT_OPTIONS>;
export type ShardConfig = ValuesOf<typeof SHARD_OPTIONS>;
export type LanesConfig = ValuesOf<typeof OPTIONS>;

/** Throws one error that lists every problem. `origin` says where the config came from. */
export function validateConfig(config: unknown, origin: string): LanesConfig {
  const problems = [...problemsIn(section(OPTIONS), config, []), ...resourceProblems(config)];
  if (problems.length > 0) {
    throw new LanesError(
      `Invalid config in ${origin}:\n${problems.map((line) => `  ${line}`).join('\n')}`,
    );
  }
  return config as LanesConfig;
}

function resourceProblems(config: unknown): string[] {
  const resources = isObject(config) && isObject(config.resources) ? config.resources : {};
  const names = Object.keys(resources);
  const normalized = names.map(normalizeName);
  return Object.entries(resources).flatMap(([name, entry], index) => {
    const first = normalized.indexOf(normalizeName(name));
    const problem =
      first < index
        ? `"${name}" and "${names[first]}" are the same resource, since names are case-insensitive; remove one of them`
        : nameProblem(normalizeName(name));
    if (problem) return [`resources: ${problem}.`];
    // Most configs use no `type`, and then no kind of resource needs to be loaded.
    const withKinds = !Object.keys(entry ?? {}).every(isCommonKey);
    return problemsIn(resourceOption(withKinds), entry, ['resources', name]);
  });
}
