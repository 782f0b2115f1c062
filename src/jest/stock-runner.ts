import { outOfStacks } from '../support/async';
import type { PlainError } from '../support/errors';
import { checkJestVersion, requireFromRunner } from './installation';
import type { CaseListener, Config, Outcome, Test, TestRunnerContext, TestWatcher } from './types';

checkJestVersion();

const stock = requireFromRunner<typeof import('jest-runner')>('jest-runner');

export const EmittingTestRunner = stock.EmittingTestRunner;

/** Runs one file in this process, by way of the stock runner. */
export async function runInBand(
  test: Test,
  globalConfig: Config.GlobalConfig,
  context: TestRunnerContext,
  onCase: CaseListener,
): Promise<Outcome> {
  let outcome!: Outcome;
  const runner = new stock.default(globalConfig, context);
  runner.on('test-file-success', ([, result]) => void (outcome = { result }));
  runner.on('test-file-failure', ([, error]) => void (outcome = { error: error as PlainError }));
  for (const name of ['test-case-start', 'test-case-result'] as const) {
    runner.on(name, async (payload) => void (await onCase(name, payload)));
  }
  const watcher = { isInterrupted: () => false } as TestWatcher;
  await outOfStacks(runner.runTests([test], watcher, { serial: true }));
  return outcome;
}
