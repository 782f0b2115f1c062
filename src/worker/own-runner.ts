import { loadRunner, runThrough } from '../jest/runners';
import {
  runnerContextOf,
  testContextOf,
  type WorkerRequest,
  type WorkerSetup,
} from '../jest/test-worker';
import type { CaseListener, Outcome, TestContext } from '../jest/types';
import type { ChildRunnerInfo } from '../protocol/runner-worker';
import { getOrCreate } from '../support/collections';
import { toPlainError } from '../support/errors';

const workerId = process.env.JEST_WORKER_ID;
const contexts = new Map<string, Promise<TestContext>>();

/** Runs a file in this worker through a new instance of the project's own runner. */
export async function runThroughOwnRunner(
  { path, options, argv }: ChildRunnerInfo,
  { config, globalConfig, ...request }: WorkerRequest,
  setup: WorkerSetup,
  report: CaseListener,
): Promise<Outcome | undefined> {
  process.argv = argv;
  const project = setup.serializableResolvers.find((each) => each.config.id === config.id);
  const context = await getOrCreate(contexts, config.id, () =>
    testContextOf(project as NonNullable<typeof project>),
  );
  const runner = new (await loadRunner(path, config))(
    globalConfig,
    runnerContextOf(request.context),
    options,
  );
  const outcome = await runThrough(
    runner,
    { path: request.path, context },
    globalConfig.watch || globalConfig.watchAll,
    (name, payload) => {
      // A runner that is told to be serial takes itself for the only worker.
      process.env.JEST_WORKER_ID = workerId;
      return report(name, payload);
    },
  );
  return outcome && !outcome.result ? { error: toPlainError(outcome.error) } : outcome;
}
