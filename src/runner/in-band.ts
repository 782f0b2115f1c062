import type { Config } from '../jest/types';
import { replay } from '../schedule/replay';
import { WORTH_LEAVING_BAND_MS } from '../schedule/worker-costs';
import { sum } from '../support/collections';
import type { TestFile } from './test-file';

/**
 * Jest also runs in band when up to 20 files each took under a second, which for files that wait on
 * a database can be many seconds lost. That guess is overruled when lanes clearly save time.
 */
export function shouldLeaveBand(
  files: readonly TestFile[],
  globalConfig: Config.GlobalConfig,
  capacityOf: (resource: string) => number,
): boolean {
  const { maxWorkers, runInBand, detectOpenHandles } = globalConfig;
  if (
    runInBand ||
    detectOpenHandles ||
    maxWorkers <= 1 ||
    files.every(({ claims }) => claims.length === 0)
  ) {
    return false;
  }
  const jobs = files.map((file) => ({ ...file, loadMs: file.cost / 2 }));
  const withWorkers = replay(jobs, {
    workers: maxWorkers,
    capacityOf,
  });
  return sum(files.map(({ cost }) => cost)) - withWorkers >= WORTH_LEAVING_BAND_MS;
}
