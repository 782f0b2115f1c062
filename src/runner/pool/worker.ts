import { unlink, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { workerRequest } from '../../jest/test-worker';
import type { JestRun } from '../../jest/types';
import { WorkerTools } from '../../jest/worker-tools';
import type { FileReport, PoolApi, RunnerApi, WorkerApi } from '../../protocol/runner-worker';
import { settlesWithin, unlessAborted } from '../../support/async';
import { dropError } from '../../support/errors';
import { randomId } from '../../support/hash';
import { Rpc } from '../../support/rpc';
import { graceFor } from '../ending';
import { type Child, startProcess, startThread, WorkerExit } from './child';
import type { RunArguments } from './pool';

/** As in the stock runner: the first try and three more. */
const MAX_ATTEMPTS = 4;
const DEFAULT_EXIT_MS = 500;
const OWN_WORK_MS = 3000;

export type SetUpArguments = Parameters<WorkerApi['setUp']>;

interface Live {
  child: Child;
  rpc: Rpc<WorkerApi>;
  tools: WorkerTools;
}

/** One place in the pool. Its id stays the same, however often its process is replaced. */
export class Worker {
  readonly #id: number;
  readonly #jest: JestRun;
  readonly #setup: () => SetUpArguments;
  readonly #stopFile = join(tmpdir(), `jest-lanes-stop-${randomId()}`);
  #live: Live | undefined;
  /** The processes that finished files left running. */
  #leftovers: number[] = [];
  #api: RunnerApi | undefined;
  #isExiting = false;

  constructor(id: number, jest: JestRun, setup: () => SetUpArguments) {
    this.#id = id;
    this.#jest = jest;
    this.#setup = setup;
  }

  start(): Live {
    return (this.#live ??= this.#spawn());
  }

  async run(...args: RunArguments): Promise<FileReport> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.#attempt(...args);
      } catch (error) {
        if (!(error instanceof WorkerExit && error.mayRetry)) throw error;
        if (attempt < MAX_ATTEMPTS) continue;
        throw new WorkerExit(
          this.#jest.globalConfig.workerThreads
            ? 'Call retries were exceeded'
            : `Jest worker encountered ${attempt} child process exceptions, exceeding retry limit`,
        );
      }
    }
  }

  /** Resolves to whether it had to be forced. */
  async end(): Promise<boolean> {
    if (!this.#live) return false;
    const { child, rpc } = this.#live;
    // A worker that has had no file may still be starting. Neither that nor its exit is a test's fault.
    await settlesWithin(rpc.call('end'), OWN_WORK_MS);
    const graceMs = this.#jest.globalConfig.workerGracefulExitTimeout ?? DEFAULT_EXIT_MS;
    const isGone =
      (await settlesWithin(child.exited, graceMs)) ||
      (this.#isExiting && (await settlesWithin(child.exited, OWN_WORK_MS)));
    if (!isGone) await this.#kill();
    return !isGone;
  }

  async #attempt(...[holder, api, plan]: RunArguments): Promise<FileReport> {
    const { stopping, processes } = holder;
    const request = workerRequest(
      holder.file.job.test,
      this.#jest.globalConfig,
      this.#jest.context,
    );
    // The worker starts up while the hooks run.
    this.start();
    const filePlan = await plan();
    stopping.throwIfAborted();
    const { child, rpc, tools } = this.start();
    tools.showRequest(request);
    const noteWorker = (isRunning: boolean): void => {
      if (child.pid !== undefined) processes.note(child.pid, isRunning);
    };
    processes.spare(this.#leftovers);
    noteWorker(true);
    this.#api = api;
    const running = rpc.call('run', request, filePlan, this.#stopFile);
    try {
      const report = await unlessAborted(running, stopping);
      noteWorker(false);
      this.#leftovers = [...this.#leftovers, ...processes.pids];
      if (report.isTooLarge) await this.#kill();
      return report;
    } catch (error) {
      rpc.notify('stop');
      await writeFile(this.#stopFile, '', { flag: 'wx' }).catch(dropError);
      await settlesWithin(running, graceFor(holder));
      await unlink(this.#stopFile).catch(dropError);
      if (this.#live?.child !== child) noteWorker(false);
      await holder.killProcesses();
      await this.#kill();
      noteWorker(false);
      throw error;
    } finally {
      this.#api = undefined;
    }
  }

  async #kill(): Promise<void> {
    await this.#live?.child.kill();
  }

  #spawn(): Live {
    // Looked up on each call, since it changes with the file.
    const api = new Proxy(
      {},
      {
        get: (_, method: keyof PoolApi) =>
          method === 'noteExit'
            ? () => (this.#isExiting = true)
            : this.#api?.[method].bind(this.#api),
      },
    );
    const rpc = new Rpc<WorkerApi>((message) => child.send(message), api);
    const { tests, globalConfig } = this.#jest;
    const tools = new WorkerTools();
    const receive = (message: unknown): void => {
      tools.showMessage(message);
      // Jest does not await its reporters on a test case, so two events in one tick could overtake each other.
      setImmediate(() => rpc.receive(message));
    };
    const child = globalConfig.workerThreads
      ? startThread(this.#id, receive)
      : startProcess(this.#id, receive, tests.length / globalConfig.maxWorkers);
    void child.exited.then((exit) => {
      this.#live = undefined;
      rpc.close(exit);
    });
    this.#live = { child, rpc, tools };
    this.#leftovers = [];
    this.#isExiting = false;
    rpc.notify('setUp', ...this.#setup());
    return this.#live;
  }
}
