/** The entry point of a worker, as a process or as a thread. */
import { totalmem } from 'node:os';
import { parentPort } from 'node:worker_threads';
import { startTestWorker } from '../jest/test-worker';
import type { HolderApi, RunnerApi, WorkerApi } from '../protocol/runner-worker';
import { ignore } from '../support/async';
import { portable, postAnyhow } from '../support/portable';
import { Rpc } from '../support/rpc';
import { fitsInHeap } from './module-cache';
import { runFile } from './run-file';

const post = parentPort
  ? parentPort.postMessage.bind(parentPort)
  : (message: object) => process.connected && process.send?.(message, ignore);

/** A process sends JSON, which takes every path through a graph, and so may never get to throw. */
function withPortableFailures<T extends { failureDetails?: unknown[] }>(testCase: T): T {
  if (parentPort || !testCase?.failureDetails?.length) return testCase;
  return { ...testCase, failureDetails: testCase.failureDetails.map(portable) };
}

function isTooLarge(limit: number | undefined): boolean {
  return typeof limit === 'number' && !fitsInHeap(limit <= 1 ? limit * memory : limit);
}

const memory = totalmem();
let stopping: AbortController | undefined;
let testWorker: ReturnType<typeof startTestWorker>;

const api: WorkerApi = {
  setUp(testWorkerPath, setup) {
    testWorker = startTestWorker(testWorkerPath, setup, (name, payload) =>
      runner.notify(
        'report',
        name,
        Array.isArray(payload) ? payload.map(withPortableFailures) : payload,
      ),
    );
    testWorker.catch(ignore);
  },

  async run(request, plan) {
    const { signal } = (stopping = new AbortController());
    const runTest = await testWorker;
    // Ctrl-C reaches every process of the run. It is for Jest's own to say how a holder ends.
    if (plan.hold.slots.length > 0) process.on('SIGINT', ignore);
    const report = await runFile(plan, holder, signal, request.config, () => runTest(request));
    process.off('SIGINT', ignore);
    const { result } = report.outcome;
    if (result) result.testResults = result.testResults.map(withPortableFailures);
    return { ...report, isTooLarge: isTooLarge(request.globalConfig.workerIdleMemoryLimit) };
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
    (parentPort ?? process.channel)?.unref();
  },
};

const runner = new Rpc<RunnerApi>((message) => postAnyhow(post, message), api);

const holder: HolderApi = {
  arrive: () => runner.call('arrive'),
  ask: (claims, enclosing, title) => runner.call('ask', claims, enclosing, title),
  release: (grant) => runner.call('release', grant),
  noteProcess: (pid, isRunning) => runner.notify('noteProcess', pid, isRunning),
};

(parentPort ?? process).on('message', (message: unknown) => runner.receive(message));
// Nobody is left to take the results, or to keep other files away.
if (!parentPort) process.on('disconnect', () => process.exit());
