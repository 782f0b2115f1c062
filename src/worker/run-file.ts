import { aroundCircus, usesCircus } from '../jest/circus/framework';
import { onNextRuntime } from '../jest/runtime';
import type { Config, Outcome } from '../jest/types';
import type { FilePlan, FileReport, HolderApi } from '../protocol/runner-worker';
import { ignore } from '../support/async';
import { toPlainError } from '../support/errors';
import { asTestCode } from '../support/own-work';
import { cacheModules, saveCode } from './module-cache';
import { RunningFile } from './running-file';
import { UNDER_RUNNER } from './under-runner';

/** Runs one file by its plan. `runTest` is Jest's own or that of the project's runner. */
export async function runFile(
  plan: FilePlan,
  api: HolderApi,
  stopping: AbortSignal,
  config: Config.ProjectConfig,
  runTest: () => Promise<Outcome | undefined>,
): Promise<FileReport> {
  const file = new RunningFile(plan, api, stopping);
  const leaveCircus = usesCircus(config) ? joinCircus(file, config) : ignore;
  const stopWaiting = onNextRuntime(config, (runtime, args) => {
    if (usesCircus(config)) file.equip(args[1]);
    else file.adopt(args[1]);
    file.onRuntime(args);
    if (plan.moduleCache) cacheModules(runtime, args);
  });
  Reflect.set(process, UNDER_RUNNER, true);
  const outcome = await asTestCode(runTest, file.judgesUses).catch((error: unknown): Outcome => ({
    error: toPlainError(error),
  }));
  Reflect.deleteProperty(process, UNDER_RUNNER);
  stopWaiting();
  leaveCircus();
  const { violation, ...report } = file.end();
  await saveCode();
  return { ...report, outcome: violation ? { error: toPlainError(violation) } : outcome };
}

function joinCircus(file: RunningFile, config: Config.ProjectConfig): () => void {
  return aroundCircus(config, (environment, runCircus) => {
    file.attach(environment);
    // A file that failed to load still tears its environment down under its claims.
    // No `await`, which would show in the stacks of the file's errors.
    return runCircus().finally(() => file.arrive(environment).catch(ignore));
  });
}
