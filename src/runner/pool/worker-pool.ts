import { testWorkerPath } from '../../jest/installation';
import { workerSetup } from '../../jest/test-worker';
import type { JestRun } from '../../jest/types';
import type { CompilerAddress } from '../../protocol/compiler';
import type { FileReport } from '../../protocol/runner-worker';
import { getOrCreate } from '../../support/collections';
import { lazy } from '../../support/lazy';
import type { Pool, RunArguments } from './pool';
import { type SetUpArguments, Worker } from './worker';

/** The processes or threads that files with and without claims share. Each is set up when it is first needed. */
export class WorkerPool implements Pool {
  readonly #jest: JestRun;
  readonly #setup: () => SetUpArguments;
  readonly #workers = new Map<number, Worker>();

  constructor(jest: JestRun, codeFolder: string | null, compiler: CompilerAddress | null) {
    this.#jest = jest;
    this.#setup = lazy(() => [testWorkerPath(), workerSetup(jest.tests), codeFolder, compiler]);
  }

  warmUp(worker: number): void {
    this.#worker(worker).start();
  }

  run(...args: RunArguments): Promise<FileReport> {
    return this.#worker(args[0].file.worker).run(...args);
  }

  async end(): Promise<boolean> {
    const forced = await Promise.all([...this.#workers.values()].map((worker) => worker.end()));
    return forced.includes(true);
  }

  #worker(id: number): Worker {
    return getOrCreate(this.#workers, id, () => new Worker(id, this.#jest, this.#setup));
  }
}
