import { loadSettings } from '../config/load';
import { filesBeside, onlyCollectsTests, projectsOf, watchesFolder } from '../jest/project';
import type { JestRun } from '../jest/types';
import { IN_WORKERS_VARIABLE } from '../model/recording';
import { resourceOf, type Settings } from '../model/settings';
import { warn } from '../support/messages';
import type { Bus } from './bus';
import { declare, locate, startPlugins } from './declare';
import { Slots } from './holding/slots';
import { shouldLeaveBand, withMinWorkers } from './in-band';
import type { OwnRunner } from './own-runner';
import type { Plugins } from './plugins/plugins';
import { PluginSteps } from './plugins/steps';
import { isToRecord, type LogUsage, usageLog } from './recording/usage-log';
import { type TestFile, toTestFiles } from './test-file';

/** All that is settled before the first file starts. */
export interface Plan {
  jest: JestRun;
  settings: Settings;
  files: readonly TestFile[];
  inBand: boolean;
  bus: Bus;
  steps: PluginSteps;
  plugins: Plugins | undefined;
  slots: Slots;
  logUsage: LogUsage | undefined;
  ownRunner: OwnRunner | undefined;
  /** When the run began, in epoch milliseconds. */
  since: number;
}

let isFirstRun = true;

export async function planRun(given: JestRun, inline: object | undefined, bus: Bus): Promise<Plan> {
  const since = isFirstRun ? performance.timeOrigin : Date.now();
  isFirstRun = false;
  const logUsage = usageLog();
  const projectRoots = given.tests.map(({ context }) => context.config.rootDir);
  const settings = await loadSettings({
    rootDir: given.globalConfig.rootDir,
    projectRoots,
    inline,
  });
  const globalConfig = withMinWorkers(given.globalConfig, settings);
  const jest = { ...given, globalConfig };
  const ownRunner =
    settings.childRunner &&
    (await (require('./own-runner') as typeof import('./own-runner')).loadOwnRunner(
      settings.childRunner,
      jest,
    ));
  const tests = (ownRunner ?? jest).tests.filter(logUsage ? isToRecord() : () => true);
  const steps = new PluginSteps();
  const plugins = await startPlugins(settings, bus, steps);
  const declarations = await declare(locate(tests, settings.importRules), settings, steps, () =>
    filesBeside(tests),
  );
  for (const warning of new Set(declarations.flatMap(({ warnings }) => warnings))) warn(warning);

  warnOfWatchedLocks(jest, settings);
  const slots = new Slots(settings);
  const onlyLoads = onlyCollectsTests(globalConfig);
  if (settings.locks.url && !onlyLoads && declarations.some(({ claims }) => claims.length > 0)) {
    const fault = await slots.locks.store.fault();
    if (fault) for (const declaration of declarations) declaration.errors = [fault];
  }

  // Only under Jest's own runner is a file sure to stop for its claims once it has loaded.
  const mayPreload = (name: string): boolean => {
    const { preload = false, standIns } = resourceOf(settings, name);
    return preload && !standIns?.comeLate && !ownRunner && !slots.inherited(name);
  };
  const planned = toTestFiles(tests, declarations, settings, mayPreload, onlyLoads);
  await slots.fit(planned.flatMap(({ claims }) => claims));
  const inBand =
    logUsage !== undefined ||
    ownRunner?.isSerial ||
    (jest.options.serial &&
      !process.env[IN_WORKERS_VARIABLE] &&
      !shouldLeaveBand(planned, globalConfig, settings));
  const files =
    inBand || globalConfig.maxWorkers === 1
      ? planned.map((file) => ({ ...file, preload: false }))
      : planned;
  return { jest, settings, files, inBand, bus, steps, plugins, slots, logUsage, ownRunner, since };
}

function warnOfWatchedLocks({ tests, watcher }: JestRun, { locks: { dir, url } }: Settings): void {
  if (!watcher.isWatchMode() || dir === undefined || url) return;
  if (!projectsOf(tests).some((config) => watchesFolder(config, dir))) return;
  warn(
    `Jest watches the lock folder ${dir}, so each lock can start another run, or crash Jest 29. ` +
      'Move locks.dir out of the project, or add it to watchPathIgnorePatterns.',
  );
}
