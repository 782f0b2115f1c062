import { aroundCircus, usesCircus } from '../jest/circus/framework';
import { beforeTestFileLoads, onNextRuntime } from '../jest/runtime';
import type { Config, Outcome } from '../jest/types';
import type { FilePlan, FileReport, HolderApi } from '../protocol/runner-worker';
import { dropError, toPlainError } from '../support/errors';
import { asTestCode } from '../support/own-work';
import { ifItTakes } from '../support/patch';
import { compileEachFileOnce } from './compiling/once';
import { cacheModules, saveCode } from './module-cache';
import { RunningFile } from './running-file';
import { UNDER_RUNNER } from './under-runner';

/** Runs one file by its plan. `runTest` is Jest's own or that of the project's runner. */
export async function runFile(
  given: FilePlan,
  api: HolderApi,
  stopping: AbortSignal,
  config: Config.ProjectConfig,
  runTest: () => Promise<Outcome | undefined>,
): Promise<FileReport> {
  const isCircus = usesCircus(config);
  const leaveCircus = isCircus ? joinCircus(() => file, config) : undefined;
  // With no way to stop it once it has loaded, the file locks first.
  const plan: FilePlan =
    given.locking === 'late' && !leaveCircus
      ? { ...given, locking: 'could be late', grant: await api.arrive() }
      : given;
  const file = new RunningFile(plan, api, stopping);
  const stopWaiting = onNextRuntime(config, (runtime, args) => {
    const [, environment, , , , , testPath] = args;
    if (isCircus) {
      const { gate } = file.equip(environment);
      beforeTestFileLoads(runtime, testPath, () => gate.checkIsFollowing());
    } else file.adopt(environment);
    file.onRuntime(args);
    if (plan.moduleCache) ifItTakes(() => cacheModules(runtime, args));
    if (plan.compilesOnce) ifItTakes(() => compileEachFileOnce(args));
  });

  Reflect.set(process, UNDER_RUNNER, true);
  const outcome = await asTestCode(runTest, file.judgesUses).catch((error: unknown): Outcome => ({
    error: toPlainError(error),
  }));
  Reflect.deleteProperty(process, UNDER_RUNNER);
  stopWaiting();
  leaveCircus?.();
  await file.settle();
  const { violation, ...report } = file.end(outcome);
  await saveCode();
  return { ...report, outcome: violation ? { error: toPlainError(violation) } : outcome };
}

function joinCircus(
  file: () => RunningFile,
  config: Config.ProjectConfig,
): (() => void) | undefined {
  return aroundCircus(config, (environment, runCircus) => {
    file().attach(environment);
    // A file that failed to load still tears its environment down under its claims.
    // No `await`, which would show in the stacks of the file's errors.
    return runCircus().finally(() => file().arrive(environment).catch(dropError));
  });
}
