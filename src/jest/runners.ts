/** Loading a Jest runner, and running one file through it. */
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { outOfStacks } from '../support/async';
import { attempt, dropError, type PlainError } from '../support/errors';
import { LanesError } from '../support/messages';
import { ifItTakes, intercept } from '../support/patch';
import { requireFromRunner } from './installation';
import { transformerFor } from './transform';
import type {
  CaseListener,
  Config,
  JestRun,
  Outcome,
  Test,
  TestResult,
  TestWatcher,
} from './types';

export const StockRunner = requireFromRunner<{ default: RunnerClass }>('jest-runner').default;

/** A Jest runner, which either emits events or takes callbacks. */
export interface Runner {
  isSerial?: boolean;
  supportsEventEmitters?: boolean;
  on(name: string, listener: (data: never) => unknown): unknown;
  runTests(tests: Test[], watcher: TestWatcher, ...rest: unknown[]): Promise<void>;
}

export type RunnerClass = new (
  globalConfig: Config.GlobalConfig,
  context: JestRun['context'],
  options?: object,
) => Runner;

/** Resolves a runner's name as Jest resolves `runner`. */
export function resolveRunner(name: string, rootDir: string): string | undefined {
  const resolve = requireFromRunner<{
    resolveRunner(resolver: undefined, options: object): string;
  }>('jest-resolve');
  const requireResolveFunction = createRequire(join(rootDir, 'package.json')).resolve;
  return attempt(() =>
    resolve.resolveRunner(undefined, { filePath: name, rootDir, requireResolveFunction }),
  );
}

/** Loads a runner as Jest does: CommonJS through the project's transformer, or ESM. */
export async function loadRunner(path: string, config: Config.ProjectConfig): Promise<RunnerClass> {
  const loaded = await (await transformerFor(config)).requireAndTranspileModule(path);
  if (typeof (loaded as RunnerClass | undefined)?.prototype?.runTests === 'function') {
    return loaded as RunnerClass;
  }
  throw new LanesError(
    `childRunner: ${path} does not export a Jest runner, which is a class with runTests.`,
  );
}

/**
 * The files that a runner would run. If it leaves running and reporting to the stock runner, we can
 * ask it in advance, without taking any claims. For any other runner, this is all files.
 */
export async function filesKeptBy(
  runner: Runner,
  tests: readonly Test[],
): Promise<readonly Test[]> {
  const base = StockRunner.prototype as Runner;
  for (let layer = runner; layer !== base; layer = Object.getPrototypeOf(layer) as Runner) {
    if (!layer || Object.hasOwn(layer, 'on')) return tests;
  }

  let kept: Set<string> | undefined;
  const restore = ifItTakes(() =>
    intercept(base, 'runTests', async (_, [some]) => {
      kept = new Set([...(kept ?? []), ...(some as Test[]).map(({ path }) => path)]);
    }),
  );
  if (!restore) return tests;
  const ask = (some: readonly Test[]): Promise<void> =>
    runner.runTests([...some], newWatcher(false), { serial: true });
  try {
    // It is first asked with no files, so that a runner which runs them itself cannot run one
    // without its claims.
    await ask([]);
    if (!kept) return tests;
    await ask(tests);
    return tests.filter(({ path }) => kept?.has(path));
  } catch (error) {
    dropError(error);
    // Each file reports the error in its own run.
    return tests;
  } finally {
    restore();
  }
}

/** Runs one file in this process. There is no outcome if the runner has filtered it out. */
export async function runThrough(
  runner: Runner,
  test: Test,
  isWatchMode: boolean,
  report: CaseListener,
): Promise<Outcome | undefined> {
  let outcome: Outcome | undefined;
  let hasStarted = false;
  const onStart = async (): Promise<void> => {
    hasStarted = true;
    await report('test-file-start', []);
  };
  const onResult = async (_: Test, result: TestResult): Promise<void> =>
    void (outcome = { result });
  const onFailure = async (_: Test, error: PlainError): Promise<void> => void (outcome = { error });

  if (runner.supportsEventEmitters) {
    runner.on('test-file-start', onStart);
    runner.on('test-file-success', (data: [Test, TestResult]) => onResult(...data));
    runner.on('test-file-failure', (data: [Test, PlainError]) => onFailure(...data));
    for (const name of ['test-case-start', 'test-case-result'] as const) {
      runner.on(name, async (payload) => void (await report(name, payload)));
    }
  }
  const callbacks = runner.supportsEventEmitters ? [] : [onStart, onResult, onFailure];
  await outOfStacks(
    Promise.resolve(
      runner.runTests([test], newWatcher(isWatchMode), ...callbacks, { serial: true }),
    ),
  );
  if (hasStarted && !outcome) {
    throw new LanesError('The childRunner started this file, and ended without a result for it.');
  }
  return outcome;
}

function newWatcher(isWatchMode: boolean): TestWatcher {
  const { TestWatcher } = requireFromRunner<{ TestWatcher: new (options: object) => TestWatcher }>(
    'jest-watcher',
  );
  return new TestWatcher({ isWatchMode });
}
