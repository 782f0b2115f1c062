import { loadSettings } from '../common/config/load';
import { resourceOf, type Settings } from '../common/config/settings';
import type { Declaration } from '../common/declarations/declarations';
import { warn } from '../common/errors';
import { onlyCollectsTests } from '../jest/project';
import type { Config, Test, TestRunnerContext, TestWatcher } from '../jest/types';
import type { Bus } from './bus';
import { declare, startPlugins } from './declare';
import { openLeases } from './holding/kept-leases';
import { shouldLeaveBand } from './in-band';
import { PluginSteps } from './plugins/steps';
import { recordTimeline } from './report/timeline';
import { Run } from './run';
import { type TestFile, toTestFiles } from './test-file';
import { usageLog } from './usage-log';

export interface RunRequest {
  tests: readonly Test[];
  watcher: TestWatcher;
  serial: boolean;
  globalConfig: Config.GlobalConfig;
  context: TestRunnerContext;
  inlineConfig: object | undefined;
  bus: Bus;
}

let isFirstRun = true;

/** One run, from reading the config to writing the reports. */
export async function runTests({
  tests,
  watcher,
  serial,
  globalConfig,
  context,
  inlineConfig,
  bus,
}: RunRequest): Promise<void> {
  const since = isFirstRun ? performance.timeOrigin : Date.now();
  isFirstRun = false;
  const located = tests.map(({ path, context: { config } }) => ({
    path,
    projectRoot: config.rootDir,
  }));
  const settings = await loadSettings({
    rootDir: globalConfig.rootDir,
    projectRoots: located.map(({ projectRoot }) => projectRoot),
    inline: inlineConfig,
  });
  const steps = new PluginSteps();
  const plugins = await startPlugins(settings, bus, steps);
  const declarations = await declare(located, settings, steps);
  for (const warning of new Set(declarations.flatMap(({ warnings }) => warnings))) warn(warning);

  const locks = openLeases(settings);
  const mayPreload = (name: string): boolean =>
    resourceOf(settings, name).preload === true && !locks.leases.inherits(name);
  const planned = toTestFiles(
    tests,
    await refusedByStore(declarations, settings),
    settings,
    mayPreload,
    onlyCollectsTests(globalConfig),
  );
  const onReport = usageLog();
  const inBand =
    onReport !== undefined ||
    (serial &&
      !shouldLeaveBand(planned, globalConfig, (name) => resourceOf(settings, name).capacity));
  const files =
    inBand || globalConfig.maxWorkers === 1
      ? planned.map((file) => ({ ...file, preload: false }))
      : planned;

  const onEnd = async (interrupted: boolean): Promise<void> => {
    await bus.emit('run:end', { interrupted });
    await plugins?.end();
    const { writeReports } =
      require('./report/write-reports') as typeof import('./report/write-reports');
    writeReports(timeline(), settings, interrupted);
  };
  const run = new Run({
    files,
    settings,
    globalConfig,
    context,
    watcher,
    inBand,
    since,
    bus,
    steps,
    locks,
    onReport,
    onEnd,
  });
  const timeline = recordTimeline(bus, { workers: run.workers, inBand }, globalConfig);
  await announce(files, run.workers, bus);
  await run.execute();
}

/** A store that would let two runs overlap fails every file, before any has run. */
async function refusedByStore(
  declarations: Declaration[],
  { locks }: Settings,
): Promise<Declaration[]> {
  if (!locks.url || declarations.every(({ claims }) => claims.length === 0)) return declarations;
  const { storeFault } = require('../keeper/store/open') as typeof import('../keeper/store/open');
  const fault = await storeFault(locks.url);
  return fault ? declarations.map((each) => ({ ...each, errors: [fault.message] })) : declarations;
}

async function announce(testFiles: readonly TestFile[], workers: number, bus: Bus): Promise<void> {
  const files = testFiles.map(({ test, claims, isolated }) => ({
    testPath: test.path,
    claims,
    isolated,
  }));
  await bus.emit('run:start', { workers, files });
  for (const { testPath, claims } of files) {
    for (const { resource, mode } of claims) {
      void bus.emit('lane:queued', { resource, mode, testPath });
    }
  }
}
