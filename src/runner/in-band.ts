import { availableParallelism } from 'node:os';
import type { Config } from '../jest/types';
import { maxWorkersIn } from '../jest/worker-flags';
import { resourceOf, type Settings } from '../model/settings';
import { replay } from '../schedule/replay';
import { WORTH_LEAVING_BAND_MS } from '../schedule/worker-costs';
import { sum } from '../support/collections';
import type { TestFile } from './test-file';

/**
 * `minWorkers` raises a limit that stands for the whole machine, such as '100%'. It never raises a
 * number that the user has chosen.
 */
export function withMinWorkers(
  globalConfig: Config.GlobalConfig,
  { minWorkers = 1 }: Settings,
): Config.GlobalConfig {
  const { maxWorkers } = globalConfig;
  const isLifted =
    minWorkers > maxWorkers &&
    maxWorkers >= Math.max(2, availableParallelism()) &&
    !/^\d+$/.test(maxWorkersIn(process.argv) ?? '');
  return isLifted ? Object.freeze({ ...globalConfig, maxWorkers: minWorkers }) : globalConfig;
}

/**
 * Jest also runs in band when up to 20 files each took under a second, which for files that wait on
 * a database can be many seconds lost. That guess is overruled when lanes clearly save time.
 */
export function shouldLeaveBand(
  files: readonly TestFile[],
  { maxWorkers, runInBand, detectOpenHandles }: Config.GlobalConfig,
  settings: Settings,
): boolean {
  const isAskedFor = (settings.minWorkers ?? 1) > 1;
  const hasLanes = files.some(({ claims }) => claims.length > 0);
  if (runInBand || detectOpenHandles || maxWorkers <= 1 || !(hasLanes || isAskedFor)) return false;

  const jobs = files.map((file) => ({ ...file, loadMs: file.cost / 2 }));
  const withWorkers = replay(jobs, {
    workers: maxWorkers,
    capacityOf: (name) => resourceOf(settings, name).capacity,
  });
  return (
    sum(files.map(({ cost }) => cost)) - withWorkers >= (isAskedFor ? 0 : WORTH_LEAVING_BAND_MS)
  );
}
