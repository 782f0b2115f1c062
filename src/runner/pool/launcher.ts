import type { JestRun } from '../../jest/types';
import { type Child, type MessageListener, startProcess, startThread } from './child';

const FIRST_WORKER = 1;

/** Starts the pool's processes or threads. Node starts up for the first on another core, while the run is planned. */
export class Launcher {
  readonly #usesThreads: boolean;
  #ahead: { child: Child; inherited: string } | undefined;
  #listenAhead: MessageListener | undefined;

  constructor({ globalConfig, options }: JestRun) {
    this.#usesThreads = Boolean(globalConfig.workerThreads);
    if (options.serial || this.#usesThreads) return;
    const child = startProcess(FIRST_WORKER, (message) => this.#listenAhead?.(message));
    this.#ahead = { child, inherited: inheritance() };
  }

  start(id: number, onMessage: MessageListener): Child {
    if (this.#usesThreads) return startThread(id, onMessage);
    // The config or a plugin may have set a variable since.
    if (this.#ahead && this.#ahead.inherited !== inheritance()) void this.dismissUnused();
    if (!this.#ahead || id !== FIRST_WORKER) return startProcess(id, onMessage);
    const { child } = this.#ahead;
    this.#ahead = undefined;
    this.#listenAhead = onMessage;
    return child;
  }

  async dismissUnused(): Promise<void> {
    const unused = this.#ahead?.child;
    this.#ahead = undefined;
    await unused?.kill();
  }
}

function inheritance(): string {
  return JSON.stringify([process.env, process.execArgv, process.cwd()]);
}
