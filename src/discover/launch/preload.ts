/** Loaded into each Node process of a script. In Jest's process, it carries out what `discover` has asked for. */
import { appendFileSync, mkdirSync } from 'node:fs';
import {
  isJestBin,
  type JestConfig,
  overrideConfig,
  type ReadWithFlags,
  useStockRunnerFor,
} from '../../jest/overrides';
import { RUNNER_PATH, usesLanes, usesStockRunner } from '../../jest/project';
import type { Config } from '../../jest/types';
import { USAGE_LOG_VARIABLE } from '../../model/recording';
import { setVariables } from '../../support/environment';
import { dropError, orElse } from '../../support/errors';
import { measureLoad } from '../../support/machine-load';
import { isInside } from '../../support/paths';
import { Preload } from '../../support/preload';
import { type Answer, type Invocation, type Order, ORDER_VARIABLE, type Task } from './order';
import { ownWorkersIn, withoutWatching } from './own-workers';

const { env } = process;

function carryOut({ task, log }: Order): void {
  const answer = (line: Answer): void => appendFileSync(log, `${JSON.stringify(line)}\n`);
  answer({ pid: process.pid });
  const load = measureLoad();
  process.on('exit', () => answer({ ms: performance.now(), load: load() }));
  setVariables(env, { [ORDER_VARIABLE]: undefined, [`${USAGE_LOG_VARIABLE}_PID`]: undefined });
  new Preload(__filename).removeFrom(env, `${log}.bin`);
  process.argv = withoutWatching(process.argv);
  const [cwd, nodeArgs, args] = [process.cwd(), process.execArgv, process.argv.slice(2)];
  const called = { cwd, nodeArgs, args, env: { ...env } };

  overrideConfig(async (config, readWith) => {
    const invocation = { ...called, config };
    if (task.kind === 'compile') {
      await compileAll(task.files, withOurRunner(config));
      process.exit(0);
    }
    if (task.kind !== 'record' || !task.isFirst) return prepareRun(task, invocation, log);

    answer({ invocation });
    // `discover` refuses a script that starts Jest more than once, so the later calls need not run.
    if (!mkdirSync(`${log}.first`, { recursive: true })) process.exit(0);
    const named = { ...invocation, config: await asIfRunnerWereSet(config, readWith) };
    // The script has to carry on even if tests fail, so that a second call of Jest is noticed.
    return prepareRun(task, named, log, { testFailureExitCode: 0, passWithNoTests: true });
  });
}

/** Jest colours a displayName by the runner's name, and that goes into each key of the transform cache. */
async function asIfRunnerWereSet(given: JestConfig, readWith: ReadWithFlags): Promise<JestConfig> {
  const isToChange = (config: Config.ProjectConfig): boolean =>
    config.displayName !== undefined && usesStockRunner(config);
  if (!given.configs.some(isToChange)) return given;
  const set = await readWith({ runner: 'lanes' }).catch(orElse(given));
  const configs = given.configs.map((each, at) => (isToChange(each) && set.configs[at]) || each);
  return { ...given, configs };
}

function prepareRun(
  task: Exclude<Task, { kind: 'compile' }>,
  invocation: Invocation,
  log: string,
  more: Partial<Config.GlobalConfig> = {},
): JestConfig {
  const given = invocation.config;
  const isBaseline = task.kind === 'baseline';
  // For the baseline, a runner of the project's own stays.
  const { configs, globalConfig } = withOurRunner(given, isBaseline ? usesStockRunner : undefined);
  const runners = configs.filter(usesLanes).map(({ runner }) => runner);
  if (isBaseline && task.isStock) useStockRunnerFor(runners);
  if ('env' in task) setVariables(env, task.env);
  if (task.kind === 'record') {
    // This is loaded from the copy of the package that Jest is going to load, since the two share
    // their state.
    const outside = require.resolve(`${runners[0]}/../runner/recording/outside.js`);
    (require(outside) as { watchChildrenToo(): void }).watchChildrenToo();
  }

  const ours = {
    maxWorkers: workersFor(task, invocation),
    runInBand: isBaseline && task.workers === 1,
    ...{ bail: 0, detectOpenHandles: false, forceExit: true },
    ...{ watch: false, watchAll: false },
    // It writes no snapshot and no report.
    ...{ ci: true, updateSnapshot: 'none', coverageReporters: ['none'], notify: false },
    ...{ json: false, outputFile: undefined, testResultsProcessor: undefined },
    reporters: [[require.resolve('../results-reporter'), { log }]],
  };
  return {
    configs,
    globalConfig: Object.freeze({ ...globalConfig, ...ours, ...more }) as Config.GlobalConfig,
  };
}

function workersFor(task: Task, invocation: Invocation): number {
  // The number of workers is set early, since a globalSetup may create something for each worker.
  return 'workers' in task ? task.workers : (ownWorkersIn(invocation) ?? 2);
}

function withOurRunner(
  { configs, globalConfig }: JestConfig,
  isToChange = (config: Config.ProjectConfig): boolean => !usesLanes(config),
): JestConfig {
  const changed = configs.map((config) => ({
    ...config,
    runner: isToChange(config) ? RUNNER_PATH : config.runner,
    detectOpenHandles: false,
  }));
  return { configs: changed.map((config) => Object.freeze(config)), globalConfig };
}

/** Errors are ignored here, since a file that does not compile reports that when it runs. */
async function compileAll(
  files: readonly string[],
  { configs, globalConfig }: JestConfig,
): Promise<void> {
  const { compile } = require('../../jest/transform') as typeof import('../../jest/transform');
  for (const config of configs) {
    for (const path of files.filter((file) => config.roots.some((root) => isInside(root, file)))) {
      await compile({ path, config, globalConfig, context: {} }).catch(dropError);
    }
  }
}

if (env[ORDER_VARIABLE]) {
  const order = JSON.parse(env[ORDER_VARIABLE]) as Order;
  if (isJestBin(process.argv[1])) carryOut(order);
  else new Preload(__filename).shimInYarn(`${order.log}.bin`);
}
