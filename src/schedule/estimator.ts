/** What the measured times of one run say about a run with other workers, slots or cores. */
import { availableParallelism } from 'node:os';
import { mayLoadAhead } from '../model/claim';
import { groupBy, median, sum } from '../support/collections';
import type { Job } from './booking';
import { replay, type TimedJob } from './replay';
import type { Stretch } from './simulated-machine';
import { USUAL_WORKER_START } from './worker-costs';

export interface MeasuredFile extends Pick<Job, 'claims' | 'isolated'> {
  /** The file's time, without its waits for locks. */
  ms: number;
  loadMs: number;
  cpuMs: number;
  /** Undefined if the files ran in Jest's own process. */
  worker?: number | undefined;
}

export interface SetUp {
  workers: number;
  cores?: number;
  capacityOf(resource: string): number;
  preloads(resource: string): boolean;
}

/** The time for which a lane's slots were held, added up. */
export interface LaneLoad {
  capacity: number;
  files: number;
  busyMs: number;
}

export class Estimator {
  readonly #files: readonly MeasuredFile[];
  readonly #jobs: Omit<TimedJob, 'preload'>[];
  readonly #warmUp: Stretch;

  /** A worker's first file also paid for warming it up, which in a replay may fall on other files. */
  constructor(files: readonly MeasuredFile[]) {
    const firsts = [...groupBy(files, ({ worker }) => worker).values()].map(([first]) => first);
    const usualLoadMs = median(files.flatMap((file) => (firsts.includes(file) ? [] : file.loadMs)));
    const warmUpOf = (file: MeasuredFile | undefined): number =>
      file && firsts.includes(file) ? Math.max(0, file.loadMs - usualLoadMs) : 0;
    const ms = median(firsts.map(warmUpOf));
    // Workers that started together may have had to share cores.
    const cpuMs = ms * Math.min(1, availableParallelism() / firsts.length);
    this.#files = files;
    this.#warmUp = { ms, cpuMs };
    this.#jobs = files.map((file) => ({
      ...{ claims: file.claims, isolated: file.isolated, measured: true },
      cost: file.ms - warmUpOf(file),
      loadMs: file.loadMs - warmUpOf(file),
      cpuMs: Math.max(0, file.cpuMs - (firsts.includes(file) ? cpuMs : 0)),
    }));
  }

  /** What a worker's first file costs on top. A run in band has not measured the start of a process. */
  get workerStart(): Stretch {
    if (this.#files[0]?.worker !== undefined) return this.#warmUp;
    const [usual, { ms, cpuMs }] = [USUAL_WORKER_START, this.#warmUp];
    return { ms: usual.ms + ms, cpuMs: usual.cpuMs + cpuMs };
  }

  /** Replays the times through the real scheduler. */
  msWith({ workers, cores = availableParallelism(), capacityOf, preloads }: SetUp): number {
    const jobs = this.#jobs.map((job) => ({
      ...job,
      preload: workers > 1 && mayLoadAhead(job.claims, preloads),
    }));
    const workerStart = workers > 1 ? this.workerStart : this.#warmUp;
    return replay(jobs, { workers, cores, capacityOf, workerStart });
  }

  /** The shortest possible time on that many workers. An isolated file takes all of them. */
  boundOfWorkers(workers: number): number {
    return sum(this.#files.map(({ ms, isolated }) => (isolated ? ms : ms / workers)));
  }
}

/** The shortest possible time for this lane. */
export function boundOfLane({ busyMs, capacity, files }: LaneLoad): number {
  return busyMs / Math.min(capacity, files);
}
