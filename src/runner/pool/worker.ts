import { testWorkerPath } from '../../jest/installation';
import type { WorkerRequest, WorkerSetup } from '../../jest/test-worker';
import type { Config } from '../../jest/types';
import type { FileHost, FileReport, WorkerApi } from '../../protocol/runner-worker';
import { settlesWithin, unlessAborted } from '../../support/async';
import { Rpc } from '../../support/rpc';
import { type Child, startProcess, startThread, WorkerExit } from './child';
import type { Assignment } from './pool';

/** As in the stock runner: the first try and three more. */
const MAX_ATTEMPTS = 4;
const DEFAULT_EXIT_MS = 500;

export interface WorkerOptions {
  globalConfig: Config.GlobalConfig;
  setup: () => WorkerSetup;
}

interface Live {
  child: Child;
  rpc: Rpc<WorkerApi>;
}

/** One place in the pool. Its id stays the same, however often its process is replaced. */
export class Worker {
  readonly #id: number;
  readonly #options: WorkerOptions;
  #live: Live | undefined;
  /** The processes that finished files left running. */
  #leftovers: number[] = [];
  #host: FileHost | undefined;
  #isEnding = false;

  constructor(id: number, options: WorkerOptions) {
    this.#id = id;
    this.#options = options;
  }

  start(): Live {
    if (this.#isEnding) throw new WorkerExit('The run was interrupted.');
    return (this.#live ??= this.#spawn());
  }

  async run(request: WorkerRequest, assignment: Assignment): Promise<FileReport> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.#attempt(request, assignment, attempt);
      } catch (error) {
        if (!(error instanceof WorkerExit && error.mayRetry)) throw error;
        if (attempt < MAX_ATTEMPTS) continue;
        throw new WorkerExit(
          this.#options.globalConfig.workerThreads
            ? 'Call retries were exceeded'
            : `Jest worker encountered ${attempt} child process exceptions, exceeding retry limit`,
        );
      }
    }
  }

  /** Resolves to whether it had to be forced. */
  async end(): Promise<boolean> {
    this.#isEnding = true;
    if (!this.#live) return false;
    this.#live.rpc.notify('end');
    const isGone = await settlesWithin(
      this.#live.child.exited,
      this.#options.globalConfig.workerGracefulExitTimeout ?? DEFAULT_EXIT_MS,
    );
    if (!isGone) await this.#kill();
    return !isGone;
  }

  async #attempt(
    request: WorkerRequest,
    assignment: Assignment,
    attempt: number,
  ): Promise<FileReport> {
    const { plan, host, signal, processes } = assignment;
    const filePlan = await plan(attempt);
    signal.throwIfAborted();
    const { child, rpc } = this.start();
    const noteWorker = (isRunning: boolean): void => {
      if (child.pid !== undefined) processes.note(child.pid, isRunning);
    };
    processes.spare(this.#leftovers);
    noteWorker(true);
    this.#host = host;
    const running = rpc.call('run', request, filePlan);
    try {
      const report = await unlessAborted(running, signal);
      noteWorker(false);
      this.#leftovers = [...this.#leftovers, ...processes.pids];
      if (report.leakedPorts.length > 0 || report.isTooLarge) await this.#kill();
      return report;
    } catch (error) {
      rpc.notify('stop');
      await settlesWithin(running, assignment.graceMs());
      if (this.#live?.child !== child) noteWorker(false);
      await assignment.killProcesses();
      await this.#kill();
      noteWorker(false);
      throw error;
    } finally {
      this.#host = undefined;
    }
  }

  async #kill(): Promise<void> {
    await this.#live?.child.kill();
  }

  #spawn(): Live {
    const { globalConfig, setup } = this.#options;
    // Looked up on each call, since the host changes with the file.
    const host = new Proxy(
      {},
      { get: (_, method: keyof FileHost) => this.#host?.[method].bind(this.#host) },
    );
    const rpc = new Rpc<WorkerApi>((message) => child.send(message), host);
    // Jest does not await its reporters on a test case, so two events in one tick could overtake each other.
    const child = (globalConfig.workerThreads ? startThread : startProcess)(this.#id, (message) =>
      setImmediate(() => rpc.receive(message)),
    );
    void child.exited.then((exit) => {
      this.#live = undefined;
      rpc.close(exit);
    });
    this.#live = { child, rpc };
    rpc.notify('setUp', testWorkerPath(), setup());
    return this.#live;
  }
}
