import { requireFromRunner } from './installation';
import type { Config, Outcome, Test, TestResult } from './types';

/** Jest reports and caches `runtime`, so time spent waiting for a lock has to come out of it. */
export function discountWaiting(
  { perfStats }: TestResult,
  waitedMs: number,
  config: Config.ProjectConfig,
): void {
  if (waitedMs === 0) return;
  const waited = Math.min(Math.round(waitedMs), perfStats.runtime);
  perfStats.start += waited;
  perfStats.runtime -= waited;
  perfStats.slow = perfStats.runtime / 1000 > config.slowTestThreshold;
}

/** A file with no tests counts as failed, so the reason stands in as one skipped test. */
export function skippedResult({ path, context }: Test, reason: string): TestResult {
  const empty = requireFromRunner<{ createEmptyTestResult(): TestResult }>(
    '@jest/test-result',
  ).createEmptyTestResult();
  return {
    ...empty,
    testFilePath: path,
    displayName: context.config.displayName,
    skipped: true,
    numPendingTests: 1,
    testResults: [
      {
        ancestorTitles: [],
        title: reason,
        fullName: reason,
        status: 'pending',
        failureDetails: [],
        failureMessages: [],
        numPassingAsserts: 0,
      },
    ],
  };
}

export function hasFailed({ result }: Outcome): boolean {
  return !result || result.numFailingTests > 0 || result.testExecError !== undefined;
}

/** Under `--ci`, a test fails for a snapshot that another run would write. */
export function lacksOnlySnapshots({
  failureMessages,
}: TestResult['testResults'][number]): boolean {
  const isNew = (message: string): boolean => /New snapshot was \S*not written/.test(message);
  return failureMessages.length > 0 && failureMessages.every(isNew);
}

/** Foresees the result on which `--bail` exits the process, from inside Jest's listener. */
export function bailPredictor({
  bail,
  watch,
  watchAll,
}: Config.GlobalConfig): (outcome: Outcome) => boolean {
  let failedTests = 0;
  return ({ result }) => {
    if (!result || result.leaks || bail === 0 || watch || watchAll) return false;
    failedTests += result.numFailingTests;
    return failedTests >= bail;
  };
}

/**
 * Jest exits only once its output has drained, and for a file that is never at once. A runner that
 * returned meanwhile would have it print its summary, and run `globalTeardown`, a second time.
 */
export async function untilJestExits(): Promise<void> {
  do await new Promise((resolve) => setTimeout(resolve, 100));
  while (process.stdout.writableLength + process.stderr.writableLength > 0);
}

export function deepCopy<T>(value: T): T {
  const util = requireFromRunner<{ deepCyclicCopy(value: T, options: object): T }>('jest-util');
  return util.deepCyclicCopy(value, { keepPrototype: true });
}
