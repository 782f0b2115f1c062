/** What the recorded times say of a run with lanes. */
import { availableParallelism } from 'node:os';
import { mergeClaims } from '../model/claim';
import type { FileUsage } from '../model/recording';
import { resourceOf, type Settings } from '../model/settings';
import { Estimator } from '../schedule/estimator';
import { sum } from '../support/collections';
import { capacityOf, type Choice } from './choices';

const FEWEST_CORES = 2;
const USUAL_MOST_WORKERS = 8;
/**
 * Another worker has to bring the time below this share. It also costs memory, and the times leave
 * out what the servers compute.
 */
const WORTH_ANOTHER_WORKER = 0.94;

export interface Estimate {
  workers: number;
  inBandMs: number;
  withLanesMs: number;
}

/** The recorded files, with the claims and slots that these choices would give them. */
export class Forecast {
  readonly estimator: Estimator;
  readonly #files: readonly FileUsage[];
  readonly #choices: readonly Choice[];
  readonly #settings: Settings;

  constructor(files: readonly FileUsage[], choices: readonly Choice[], settings: Settings) {
    this.#files = files;
    this.#choices = choices;
    this.#settings = settings;
    this.estimator = new Estimator(
      files.map((file) => {
        const added = choices.filter(({ missing }) => missing.includes(file.path));
        const claims = added.map(({ name }) => ({ resource: name, mode: 'write' as const }));
        return { ...file, claims: mergeClaims([...file.claims, ...claims]) };
      }),
    );
  }

  /**
   * How many workers are worth having even on a small machine, since files that wait need no core.
   * A warm and a cold run count equally.
   */
  get minWorkers(): number {
    const widths = this.#choices.map((each) => capacityOf(each, this.#settings));
    const most = Math.min(this.#files.length, Math.max(USUAL_MOST_WORKERS, ...widths));
    const msOn = (workers: number): number =>
      this.msOn(workers, FEWEST_CORES) + this.compileMsOn(workers, FEWEST_CORES) / 2;
    let best = FEWEST_CORES;
    for (let workers = best + 1; workers <= most; workers++) {
      if (msOn(workers) < msOn(best) * WORTH_ANOTHER_WORKER) best = workers;
    }
    return best;
  }

  /** The `minWorkers` for a lanes config whose capacities stay as they are. */
  get settledMinWorkers(): number | undefined {
    return this.#choices.some(({ widening }) => widening) ? undefined : this.#settings.minWorkers;
  }

  /** The number of workers for this machine. The project's own number stays, unless a lane has more slots. */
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

  /** What a cold cache adds at most: the workers may have to wait for all that the recorded run compiled. */
  compileMsOn(workers: number, cores: number): number {
    const each = this.#files.map(({ compileMs }) => compileMs);
    // The first file paid for starting the compiler, as each worker then does.
    const startMs = this.#settings.sharedCompiler ? 0 : (each[0] ?? 0);
    return sum(each) + startMs * Math.max(0, workers / cores - 1);
  }

  msOn(workers: number, cores: number): number {
    const choiceOf = (name: string): Choice | undefined =>
      this.#choices.find((each) => each.name === name);
    return this.estimator.msWith({
      ...{ workers, cores },
      capacityOf: (name) =>
        choiceOf(name)?.widening?.entry.capacity ?? resourceOf(this.#settings, name).capacity,
      preloads: (name) =>
        this.#settings.resources.get(name)?.preload ?? choiceOf(name)?.preload ?? false,
    });
  }
}
