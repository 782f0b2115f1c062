import { availableParallelism } from 'node:os';
import { resourceOf, type Settings } from '../config/settings';
import type { FileTiming } from '../events/bus';
import { replay, type TimedJob } from '../schedule/replay';
import { USUAL_WORKER_START_MS } from '../schedule/worker-costs';
import { groupBy, median, sum } from '../support/collections';
import { type Timeline, workOf } from './timeline';

export type Change =
  | { kind: 'capacity'; resource: string; to: number }
  | { kind: 'preload'; resource: string }
  | { kind: 'workers'; to: number };

/** Replays a run's measured times through the real scheduler, as it was or with one change. */
export class Estimator {
  readonly #timeline: Timeline;
  readonly #settings: Settings;
  /** A worker's first file also pays for starting it, which in a replay falls on other files. */
  readonly #startUps: Map<FileTiming, number>;
  readonly #startUpCpuMs: number;

  constructor(timeline: Timeline, settings: Settings) {
    this.#timeline = timeline;
    this.#settings = settings;
    const byWorker = [...groupBy(timeline.files, ({ worker }) => worker).values()];
    const firsts = byWorker.flatMap((files) => files.slice(0, 1));
    const others = byWorker.flatMap((files) => files.slice(1));
    const usualLoad = median(others.map(loadOf));
    const cpuOf = (files: FileTiming[]): number => median(files.map(({ cpuMs }) => cpuMs));
    this.#startUps = new Map(firsts.map((file) => [file, Math.max(0, loadOf(file) - usualLoad)]));
    this.#startUpCpuMs = timeline.inBand
      ? USUAL_WORKER_START_MS
      : Math.max(0, cpuOf(firsts) - cpuOf(others));
  }

  ms(change?: Change): number {
    const { files, inBand, maxWorkers, sharesProcess, workers: ranOn } = this.#timeline;
    const workers = change?.kind === 'workers' ? change.to : change ? maxWorkers : ranOn;
    const started = this.#startUps.size;
    const needed = change?.kind === 'preload' ? 2 : (change?.to ?? 0);
    const toStart = Math.min(workers, files.length, Math.max(started, needed));
    // More files at once do not make more processors.
    const cores = availableParallelism();
    const measuredStartMs = median([...this.#startUps.values()]);
    const replayedMs = replay(this.#jobs(workers, change), {
      workers,
      capacityOf: (resource) =>
        change?.kind === 'capacity' && change.resource === resource
          ? change.to
          : resourceOf(this.#settings, resource).capacity,
      workerStartMs:
        inBand && !change
          ? measuredStartMs
          : Math.max(measuredStartMs, this.#startUpCpuMs * Math.max(1, toStart / cores)),
    });
    const cpuMs = sum(files.map((file) => file.cpuMs)) / (sharesProcess ? ranOn : 1);
    return Math.max(replayedMs, (cpuMs + (toStart - started) * this.#startUpCpuMs) / cores);
  }

  #jobs(workers: number, change: Change | undefined): TimedJob[] {
    const preloads = ({ resource }: { resource: string }): boolean =>
      (change?.kind === 'preload' && change.resource === resource) ||
      resourceOf(this.#settings, resource).preload === true;
    return this.#timeline.files.map((file) => {
      const startUpMs = this.#startUps.get(file) ?? 0;
      return {
        claims: file.claims,
        isolated: file.isolated,
        preload: workers > 1 && file.claims.length > 0 && file.claims.every(preloads),
        cost: workOf(file) - startUpMs,
        loadMs: Math.min(loadOf(file), workOf(file)) - startUpMs,
        measured: true,
      };
    });
  }
}

function loadOf(file: FileTiming): number {
  return file.loadedAt - file.from;
}
