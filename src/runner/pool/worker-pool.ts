import { workerRequest, workerSetup } from '../../jest/test-worker';
import type { Config, Test, TestRunnerContext } from '../../jest/types';
import type { FileReport } from '../../protocol/runner-worker';
import { getOrCreate } from '../../support/collections';
import { lazy } from '../../support/lazy';
import type { Assignment, Pool } from './pool';
import { Worker, type WorkerOptions } from './worker';

/** The processes or threads that files with and without claims share. Each starts when it is first needed. */
export class WorkerPool implements Pool {
  readonly #context: TestRunnerContext;
  readonly #options: WorkerOptions;
  readonly #workers = new Map<number, Worker>();

  constructor(
    tests: readonly Test[],
    globalConfig: Config.GlobalConfig,
    context: TestRunnerContext,
  ) {
    this.#context = context;
    this.#options = {
      globalConfig,
      setup: lazy(() => workerSetup(tests)),
    };
  }

  warmUp(worker: number): void {
    this.#worker(worker).start();
  }

  run(worker: number, assignment: Assignment): Promise<FileReport> {
    return this.#worker(worker).run(
      workerRequest(assignment.test, this.#options.globalConfig, this.#context),
      assignment,
    );
  }

  async end(): Promise<boolean> {
    const forced = await Promise.all([...this.#workers.values()].map((worker) => worker.end()));
    return forced.includes(true);
  }

  #worker(id: number): Worker {
    return getOrCreate(this.#workers, id, () => new Worker(id, this.#options));
  }
}
