/** The entry point of a worker, as a process or as a thread. */
import fs from 'node:fs';
import { totalmem } from 'node:os';
import { parentPort } from 'node:worker_threads';
import { startTestWorker, type WorkerSetup } from '../jest/test-worker';
import type { CaseListener } from '../jest/types';
import { announceEndToTools } from '../jest/worker-tools';
import { type HolderApi, type PoolApi, TO_WORKER, type WorkerApi } from '../protocol/runner-worker';
import { withoutWorkerFlags } from '../protocol/worker-flags';
import { ignore } from '../support/async';
import { portable, postAnyhow } from '../support/portable';
import { Rpc } from '../support/rpc';
import { cacheNodeModules, fitsInHeap, keepCodeIn } from './module-cache';
import { runFile } from './run-file';

// Saved at load time, since tests mock `fs`.
const { existsSync } = fs;
const post = parentPort
  ? parentPort.postMessage.bind(parentPort)
  : (message: object) => process.connected && process.send?.(message, ignore);

/** A process sends JSON, which takes every path through a graph, and so may never get to throw. */
function withPortableFailures<T extends { failureDetails?: unknown[] }>(testCase: T): T {
  if (parentPort || !testCase?.failureDetails?.length) return testCase;
  return { ...testCase, failureDetails: testCase.failureDetails.map(portable) };
}

const report: CaseListener = (name, payload) =>
  runner.notify(
    'report',
    name,
    Array.isArray(payload) ? payload.map(withPortableFailures) : payload,
  );

function isTooLarge(limit: number | undefined): boolean {
  return typeof limit === 'number' && !fitsInHeap(limit <= 1 ? limit * memory : limit);
}

process.execArgv = withoutWorkerFlags(process.execArgv);

const memory = totalmem();
let stopping: AbortController | undefined;
let setup: WorkerSetup;
let testWorker: ReturnType<typeof startTestWorker>;

const api: WorkerApi = {
  setUp(testWorkerPath, given, codeFolder, compiler) {
    keepCodeIn(codeFolder);
    cacheNodeModules();
    if (compiler) {
      (require('./compiling/client') as typeof import('./compiling/client')).useSharedCompiler(
        compiler,
      );
    }
    setup = given;
    testWorker = startTestWorker(testWorkerPath, setup, report);
    testWorker.catch(ignore);
  },

  async run(request, plan, stopFile) {
    const holder = holderApi(stopFile);
    const { signal } = (stopping = new AbortController());
    const runTest = await testWorker;
    // Ctrl-C reaches every process of the run. Jest's own process decides how a file with a claim ends.
    if (plan.grant.slots.length > 0) process.on('SIGINT', ignore);
    const ended = await runFile(plan, holder, signal, request.config, () => {
      if (!plan.childRunner) return runTest(request);
      const { runThroughOwnRunner } = require('./own-runner') as typeof import('./own-runner');
      return runThroughOwnRunner(plan.childRunner, request, setup, report);
    });
    process.off('SIGINT', ignore);
    const result = ended.outcome?.result;
    if (result) result.testResults = result.testResults.map(withPortableFailures);
    return { ...ended, isTooLarge: isTooLarge(request.globalConfig.workerIdleMemoryLimit) };
  },

  stop() {
    stopping?.abort();
  },

  async compile(testWorkerPath, request) {
    // Jest's other packages are found from this module.
    require(testWorkerPath);
    await (require('../jest/transform') as typeof import('../jest/transform')).compile(request);
  },

  end() {
    if (!parentPort) announceEndToTools();
    process.once('beforeExit', () => runner.notify('noteExit'));
    (parentPort ?? process.channel)?.unref();
  },
};

const runner = new Rpc<PoolApi>((message) => postAnyhow(post, message), api);

const holderApi = (stopFile: string): HolderApi => ({
  hasNews: () => existsSync(stopFile),
  arrive: () => runner.call('arrive'),
  ask: (request) => runner.call('ask', request),
  release: (id) => runner.call('release', id),
  slotSpecific: (slot, names) => runner.call('slotSpecific', slot, names),
  fail: (error) => runner.notify('fail', error),
  noteProcess: (pid, isRunning) => runner.notify('noteProcess', pid, isRunning),
});

(parentPort ?? process).on('message', (message: unknown) => {
  if (Array.isArray(message) && message[0] === TO_WORKER) runner.receive(message[1]);
});
// Nobody is left to take the results, or to keep other files away.
if (!parentPort) process.on('disconnect', () => process.exit());
