/** What the recorded times say of a run with lanes. */
import { availableParallelism } from 'node:os';
import { mayLoadAhead, mergeClaims } from '../model/claim';
import type { FileUsage } from '../model/recording';
import { resourceOf, type Settings } from '../model/settings';
import { replay, type TimedJob } from '../schedule/replay';
import { USUAL_WORKER_START } from '../schedule/worker-costs';
import { median, sum } from '../support/collections';
import { capacityOf, type Choice } from './choices';

const FEWEST_CORES = 2;
const USUAL_MOST_WORKERS = 8;
/** A worker also costs memory, and what the servers compute is not in the times. */
const WORTH_ANOTHER_WORKER = 0.94;

export interface Estimate {
  workers: number;
  inBandMs: number;
  withLanesMs: number;
}

export function workerStartMs(files: readonly FileUsage[]): number {
  return USUAL_WORKER_START.ms + warmUpMs(files);
}

/** What the first file took beyond the others, as each worker's will. */
function warmUpMs(files: readonly FileUsage[]): number {
  return Math.max(0, (files[0]?.loadMs ?? 0) - median(files.map(({ loadMs }) => loadMs)));
}

export class Estimator {
  readonly #files: readonly FileUsage[];
  readonly #choices: readonly Choice[];
  readonly #settings: Settings;
  readonly #jobs: TimedJob[];
  readonly #workerStartMs: number;

  constructor(files: readonly FileUsage[], choices: readonly Choice[], settings: Settings) {
    this.#files = files;
    this.#choices = choices;
    this.#settings = settings;
    this.#workerStartMs = workerStartMs(files);
    this.#jobs = files.map((file, index) => this.#jobFor(file, index === 0 ? warmUpMs(files) : 0));
  }

  /** How many workers pay even on a small machine, since files that wait need no core of their own. */
  get minWorkers(): number {
    const widths = this.#choices.map((each) => capacityOf(each, this.#settings));
    const most = Math.min(this.#files.length, Math.max(USUAL_MOST_WORKERS, ...widths));
    let best = FEWEST_CORES;
    for (let workers = best + 1; workers <= most; workers++) {
      const toBeat = this.msOn(best, FEWEST_CORES) * WORTH_ANOTHER_WORKER;
      if (this.msOn(workers, FEWEST_CORES) < toBeat) best = workers;
    }
    return best;
  }

  /** That of a lanes config which stays as wide as it is. */
  get settledMinWorkers(): number | undefined {
    return this.#choices.some(({ widening }) => widening) ? undefined : this.#settings.minWorkers;
  }

  /** For this machine. The project's own number stays, unless a lane is wider. */
  workers(own: number | undefined): number {
    const widths = this.#choices.map((each) =>
      Math.min(capacityOf(each, this.#settings), each.files.length),
    );
    const settled = this.settledMinWorkers;
    if (settled !== undefined) return Math.max(own ?? availableParallelism(), settled);
    if (own !== undefined) return Math.max(own, ...widths);
    return Math.max(availableParallelism(), this.minWorkers);
  }

  on(workers: number): Estimate {
    return {
      workers,
      inBandMs: Math.round(sum(this.#files.map(({ ms }) => ms))),
      withLanesMs: Math.round(this.msOn(workers, availableParallelism())),
    };
  }

  msOn(workers: number, cores: number): number {
    return replay(this.#jobs, {
      workers,
      cores,
      workerStart: { ms: this.#workerStartMs, cpuMs: this.#workerStartMs },
      capacityOf: (name) =>
        this.#choiceOf(name)?.widening?.entry.capacity ?? resourceOf(this.#settings, name).capacity,
    });
  }

  #jobFor(
    { path, claims: declared, isolated, ms, loadMs, cpuMs }: FileUsage,
    lessMs: number,
  ): TimedJob {
    const added = this.#choices.filter(({ missing }) => missing.includes(path));
    const claims = mergeClaims([
      ...declared,
      ...added.map(({ name }) => ({ resource: name, mode: 'write' as const })),
    ]);
    const preloads = (name: string): boolean =>
      this.#settings.resources.get(name)?.preload ?? this.#choiceOf(name)?.preload ?? false;
    return {
      ...{ claims, isolated, measured: true, preload: mayLoadAhead(claims, preloads) },
      ...{ cost: ms - lessMs, loadMs: loadMs - lessMs, cpuMs: Math.max(0, cpuMs - lessMs) },
    };
  }

  #choiceOf(name: string): Choice | undefined {
    return this.#choices.find((each) => each.name === name);
  }
}
