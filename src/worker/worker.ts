import type { FileReport } from '../file/protocol';
import { testWorkerPath } from '../jest/installation';
import type { WorkerRequest, WorkerSetup } from '../jest/test-worker';
import type { Config } from '../jest/types';
import { settlesWithin, unlessAborted } from '../support/async';
import { Rpc } from '../support/rpc';
import { type Child, startProcess, startThread, WorkerExit } from './child';
import type { Assignment } from './pool';
import type { FileHost, WorkerApi } from './protocol';

/** As in the stock runner: the first try and three more. */
const MAX_ATTEMPTS = 4;
const DEFAULT_EXIT_MS = 500;

export interface WorkerOptions {
  globalConfig: Config.GlobalConfig;
  setup: () => WorkerSetup;
  onProcessesChanged: () => void;
}

/** One place in the pool. Its id stays the same, however often its process is replaced. */
export class Worker {
  readonly #id: number;
  readonly #options: WorkerOptions;
  #live: { child: Child; rpc: Rpc<WorkerApi> } | undefined;
  #host: FileHost | undefined;
  #isEnding = false;

  constructor(id: number, options: WorkerOptions) {
    this.#id = id;
    this.#options = options;
  }

  get pid(): number | undefined {
    return this.#live?.child.pid;
  }

  start(): Rpc<WorkerApi> {
    if (this.#isEnding) throw new WorkerExit('The run was interrupted.');
    return (this.#live ??= this.#spawn()).rpc;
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
    { plan, host, signal }: Assignment,
    attempt: number,
  ): Promise<FileReport> {
    const filePlan = await plan(attempt);
    signal.throwIfAborted();
    this.#host = host;
    try {
      const report = await unlessAborted(this.start().call('run', request, filePlan), signal);
      if (report.leakedPorts.length > 0 || report.isTooLarge) {
        await this.#kill();
      }
      return report;
    } catch (error) {
      await this.#kill();
      throw error;
    } finally {
      this.#host = undefined;
    }
  }

  async #kill(): Promise<void> {
    await this.#live?.child.kill();
  }

  #spawn(): { child: Child; rpc: Rpc<WorkerApi> } {
    const { globalConfig, setup, onProcessesChanged } = this.#options;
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
      onProcessesChanged();
    });
    this.#live = { child, rpc };
    onProcessesChanged();
    rpc.notify('setUp', testWorkerPath(), setup());
    return this.#live;
  }
}
