import { constants, setPriority } from 'node:os';
import { testWorkerPath } from '../../jest/installation';
import type { WorkerRequest } from '../../jest/test-worker';
import type { WorkerApi } from '../../protocol/runner-worker';
import { attempt, dropError } from '../../support/errors';
import { Rpc } from '../../support/rpc';
import { type Child, startProcess } from '../pool/child';

/**
 * Compiles in an idle worker's stead, at the lowest priority, so that it takes no core from a file.
 * It has a process of its own because a priority cannot be raised again.
 */
export class IdleCompiler {
  isBusy = false;
  readonly #child: Child;
  readonly #rpc = new Rpc<WorkerApi>((message) => this.#child.send(message), {});

  constructor(worker: number) {
    this.#child = startProcess(worker, (message) => this.#rpc.receive(message));
    void this.#child.exited.then((exit) => this.#rpc.close(exit));
    const { pid } = this.#child;
    // Some sandboxes forbid changing a priority. Compiling ahead still works then, at the normal priority.
    attempt(() => pid && setPriority(pid, constants.priority.PRIORITY_LOW));
  }

  /** Never rejects: a module that does not compile says so in its file's own run. */
  async compile(request: WorkerRequest): Promise<void> {
    this.isBusy = true;
    await this.#rpc.call('compile', testWorkerPath(), request).catch(dropError);
    this.isBusy = false;
  }

  end(): Promise<unknown> {
    return this.#child.kill();
  }
}
