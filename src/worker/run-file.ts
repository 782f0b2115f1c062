import { asTestCode } from '../common/own-work';
import { aroundCircus, usesCircus } from '../jest/circus';
import { onNextRuntime } from '../jest/runtime';
import type { Config, Outcome } from '../jest/types';
import type { Desk, FilePlan, FileReport } from '../protocol/runner-worker';
import { UNDER_RUNNER } from '../protocol/worker-sandbox';
import { ignore } from '../support/async';
import { toPlainError } from '../support/errors';
import { cacheModules } from './module-cache';
import { Session } from './session';

/** Runs one file by its plan. `runTest` is Jest's own, in a worker or in band. */
export async function runFile(
  plan: FilePlan,
  desk: Desk,
  stopping: AbortSignal,
  config: Config.ProjectConfig,
  runTest: () => Promise<Outcome>,
): Promise<FileReport> {
  const session = new Session(plan, desk, stopping);
  const leaveCircus = usesCircus(config) ? joinCircus(session, config) : ignore;
  const stopWaiting = onNextRuntime(config, (runtime, args) => {
    if (usesCircus(config)) session.equip(args[1]);
    if (plan.moduleCache) cacheModules(runtime, args);
  });
  Reflect.set(process, UNDER_RUNNER, true);
  const outcome = await asTestCode(runTest).catch((error: unknown): Outcome => ({
    error: toPlainError(error),
  }));
  Reflect.deleteProperty(process, UNDER_RUNNER);
  stopWaiting();
  leaveCircus();
  const { violation, ...report } = session.end();
  return { ...report, outcome: violation ? { error: toPlainError(violation) } : outcome };
}

function joinCircus(session: Session, config: Config.ProjectConfig): () => void {
  return aroundCircus(config, (environment, runCircus) => {
    session.attach(environment);
    // A file that failed to load still tears its environment down under its claims.
    // No `await`, which would show in the stacks of the file's errors.
    return runCircus().finally(() => session.arrive(environment).catch(ignore));
  });
}
