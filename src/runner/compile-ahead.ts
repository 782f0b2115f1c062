import { importsOf, transformCacheWrites } from '../jest/transform';
import type { Config, Test } from '../jest/types';
import type { WorkerPool } from '../worker/worker-pool';

const LOOK_EVERY_MS = 500;
/** Editing a file or two touches fewer of the cache's folders than this, and is not worth a worker. */
const COLD_FOLDERS = 8;

/** Lets workers with nothing to run fill a cold transform cache for the files that wait in lanes. */
export class CompileAhead {
  readonly #pool: WorkerPool;
  readonly #since: number;
  readonly #waiting: Set<Test>;
  readonly #cold = new Set<Config.ProjectConfig>();
  readonly #seen = new Set<string>();
  readonly #timer: NodeJS.Timeout;
  #modules: Test[] = [];
  #spare: readonly number[] = [];
  #lookedAt = -Infinity;

  /** `since` is when the run began, in epoch milliseconds. */
  constructor(laneTests: readonly Test[], pool: WorkerPool, since: number) {
    this.#pool = pool;
    this.#since = since;
    this.#waiting = new Set(laneTests.filter(({ context }) => context.config.cache));
    this.#timer = setInterval(() => this.#feed(), LOOK_EVERY_MS).unref();
  }

  /** The file is starting, and compiles for itself from here on. */
  forget(test: Test): void {
    this.#waiting.delete(test);
  }

  offer(workers: readonly number[]): void {
    this.#spare = [...workers];
    // After the files that were just started have been sent off.
    if (workers.length > 0) setImmediate(() => this.#feed());
  }

  isBusy(worker: number): boolean {
    return this.#pool.isCompiling(worker);
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#waiting.clear();
    this.#modules = [];
  }

  #feed(): void {
    for (const worker of this.#spare) {
      if (this.isBusy(worker)) continue;
      const module = this.#nextModule();
      if (!module) return;
      void this.#pool.compile(worker, module).then(() => this.#feed());
    }
  }

  #nextModule(): Test | undefined {
    if (this.#modules.length === 0) this.#lookForColdCaches();
    for (const test of this.#cold.size > 0 ? this.#waiting : []) {
      if (this.#modules.length > 0) break;
      if (!this.#cold.has(test.context.config)) continue;
      this.#waiting.delete(test);
      this.#collect(test);
    }
    // From the end, while a running file works through the same shared modules from the start.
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
    for (const config of new Set([...this.#waiting].map(({ context }) => context.config))) {
      if (this.#cold.has(config) || config.transform.length === 0) continue;
      const writes = transformCacheWrites(config);
      const recent = writes.filter((time) => time >= this.#since).length;
      if (recent === writes.length || recent >= COLD_FOLDERS) this.#cold.add(config);
    }
  }
}
