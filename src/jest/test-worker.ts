import { parentPort } from 'node:worker_threads';
import { outOfStacks } from '../support/async';
import { type PlainError, toPlainError } from '../support/errors';
import { LanesError } from '../support/messages';
import { intercept } from '../support/patch';
import { movedInJest, requireFromRunner } from './installation';
import type {
  CaseListener,
  Config,
  Outcome,
  Test,
  TestContext,
  TestEvents,
  TestResult,
  TestRunnerContext,
} from './types';

/** How `messageParent` of jest-worker tags a message. */
const PARENT_MESSAGE_CUSTOM = 3;

export interface WorkerSetup {
  serializableResolvers: { config: Config.ProjectConfig; serializableModuleMap: unknown }[];
}

export interface WorkerRequest {
  path: string;
  config: Config.ProjectConfig;
  globalConfig: Config.GlobalConfig;
  context: {
    changedFiles?: string[] | undefined;
    sourcesRelatedToTestsInChangedFiles?: string[] | undefined;
  };
}

export function workerSetup(tests: readonly Test[]): WorkerSetup {
  const contexts = new Map(tests.map(({ context }) => [context.config.id, context]));
  return {
    serializableResolvers: [...contexts.values()].map(({ config, moduleMap }) => ({
      config,
      serializableModuleMap: moduleMap.toJSON(),
    })),
  };
}

export function workerRequest(
  test: Test,
  globalConfig: Config.GlobalConfig,
  context: TestRunnerContext,
): WorkerRequest {
  const { changedFiles, sourcesRelatedToTestsInChangedFiles: related } = context;
  return {
    path: test.path,
    config: test.context.config,
    globalConfig,
    context: {
      ...context,
      changedFiles: changedFiles && [...changedFiles],
      sourcesRelatedToTestsInChangedFiles: related && [...related],
    },
  };
}

export function runnerContextOf({
  changedFiles,
  sourcesRelatedToTestsInChangedFiles: related,
}: WorkerRequest['context']): TestRunnerContext {
  return {
    changedFiles: changedFiles && new Set(changedFiles),
    sourcesRelatedToTestsInChangedFiles: related && new Set(related),
  };
}

/** What a runner in a worker finds as a test's `context`. */
export async function testContextOf({
  config,
  serializableModuleMap,
}: WorkerSetup['serializableResolvers'][number]): Promise<TestContext> {
  const maps = requireFromRunner<{
    default: { getStatic(config: object): { getModuleMapFromJSON(json: unknown): unknown } };
  }>('jest-haste-map');
  const runtime = requireFromRunner<{
    default: { createResolver(config: object, map: unknown): unknown };
  }>('jest-runtime');
  const moduleMap = maps.default.getStatic(config).getModuleMapFromJSON(serializableModuleMap);
  const context = {
    config,
    moduleMap,
    resolver: runtime.default.createResolver(config, moduleMap),
  };
  return Object.defineProperty(context, 'hasteFS', {
    get() {
      throw new LanesError(
        "The childRunner reads hasteFS, which only Jest's own process has. Use --runInBand.",
      );
    },
  }) as TestContext;
}

interface TestWorkerModule {
  setup(data: WorkerSetup): unknown;
  worker(request: WorkerRequest): Promise<TestResult>;
}

/** Starts Jest's own worker module in this process or thread, and returns its way to run a file. */
export async function startTestWorker(
  path: string,
  setup: WorkerSetup,
  onCase: CaseListener,
): Promise<(request: WorkerRequest) => Promise<Outcome>> {
  const testWorker = require(path) as TestWorkerModule;
  for (const name of ['setup', 'worker'] as const) {
    if (typeof testWorker[name] !== 'function') {
      throw movedInJest(`${path} does not export "${name}"`);
    }
  }
  // The module reports test cases straight to the parent, where a BigInt or a cycle would throw.
  intercept(parentPort ?? process, parentPort ? 'postMessage' : 'send', (send, args) => {
    const [message] = args;
    if (!Array.isArray(message) || message[0] !== PARENT_MESSAGE_CUSTOM) return send(...args);
    const event: unknown = message[1];
    return Array.isArray(event) && onCase(event[0] as keyof TestEvents, event[1]);
  });
  // The module would load this with its first event, when a test may have mocked `fs`.
  requireFromRunner('jest-worker');
  await testWorker.setup(setup);
  return (request) =>
    outOfStacks(testWorker.worker(request)).then(
      (result) => ({ result }),
      // Jest's module has already made the error serialisable, unless that failed.
      (error: PlainError) => ({ error: error instanceof Error ? toPlainError(error) : error }),
    );
}
