import { importsOf } from '../../jest/dependencies';
import { projectsOf } from '../../jest/project';
import { workerRequest } from '../../jest/test-worker';
import { transformCacheWrites } from '../../jest/transform';
import type { Config, Test, TestRunnerContext } from '../../jest/types';
import { getOrCreate } from '../../support/collections';
import { IdleCompiler } from './idle-compiler';

const LOOK_EVERY_MS = 500;
/** Editing a file or two touches fewer of the cache's folders than this, and is not worth a worker. */
const COLD_FOLDERS = 8;

interface CompileOptions {
  globalConfig: Config.GlobalConfig;
  context: TestRunnerContext;
  /** When the run began, in epoch milliseconds. */
  since: number;
}

/** Uses the place of each worker with nothing to run to fill a cold transform cache for the files that wait in lanes. */
export class CompileAhead {
  readonly #options: CompileOptions;
  readonly #compilers = new Map<number, IdleCompiler>();
  readonly #waiting: Set<Test>;
  readonly #cold = new Set<Config.ProjectConfig>();
  readonly #seen = new Set<string>();
  readonly #timer: NodeJS.Timeout;
  #modules: Test[] = [];
  #spare: readonly number[] = [];
  #lookedAt = -Infinity;

  constructor(laneTests: readonly Test[], options: CompileOptions) {
    this.#options = options;
    this.#waiting = new Set(laneTests.filter(({ context }) => context.config.cache));
    this.#timer = setInterval(() => this.#feed(), LOOK_EVERY_MS).unref();
  }

  /** The file is starting, and compiles for itself from here on. */
  forget(test: Test): void {
    this.#waiting.delete(test);
  }

  offer(workers: readonly number[]): void {
    this.#spare = [...workers];
    // This waits until the files that were just started have been sent to their workers.
    if (workers.length > 0) setImmediate(() => this.#feed());
  }

  async stop(): Promise<void> {
    clearInterval(this.#timer);
    this.#waiting.clear();
    this.#modules = [];
    await Promise.all([...this.#compilers.values()].map((compiler) => compiler.end()));
  }

  #feed(): void {
    const { globalConfig, context } = this.#options;
    for (const worker of this.#spare) {
      if (this.#compilers.get(worker)?.isBusy) continue;
      const module = this.#nextModule();
      if (!module) break;
      void getOrCreate(this.#compilers, worker, () => new IdleCompiler(worker))
        .compile(workerRequest(module, globalConfig, context))
        .then(() => this.#feed());
    }
    const isBusy = [...this.#compilers.values()].some((compiler) => compiler.isBusy);
    // A compiler can hold a whole TypeScript program in memory.
    if (this.#waiting.size === 0 && this.#modules.length === 0 && !isBusy) void this.stop();
  }

  #nextModule(): Test | undefined {
    if (this.#modules.length === 0) this.#lookForColdCaches();
    for (const test of this.#cold.size > 0 ? this.#waiting : []) {
      if (this.#modules.length > 0) break;
      if (!this.#cold.has(test.context.config)) continue;
      this.#waiting.delete(test);
      this.#collect(test);
    }
    // This works from the end, while a running file works through the same shared modules from the start.
    return this.#modules.pop();
  }

  #collect({ path, context }: Test): void {
    const pending = [path];
    for (let next = pending.pop(); next !== undefined; next = pending.pop()) {
      const key = `${context.config.id} ${next}`;
      if (this.#seen.has(key)) continue;
      this.#seen.add(key);
      this.#modules.push({ path: next, context });
      pending.push(...importsOf(next, context).reverse());
    }
  }

  /** Asking the transformers would cost as much as the work saved. A cache that is empty or filling is cold. */
  #lookForColdCaches(): void {
    if (performance.now() - this.#lookedAt < LOOK_EVERY_MS / 2) return;
    this.#lookedAt = performance.now();
    for (const config of projectsOf([...this.#waiting])) {
      if (this.#cold.has(config) || config.transform.length === 0) continue;
      const writes = transformCacheWrites(config);
      const recent = writes.filter((time) => time >= this.#options.since).length;
      if (recent === writes.length || recent >= COLD_FOLDERS) this.#cold.add(config);
    }
  }
}
