import { availableParallelism } from 'node:os';
import { mayLoadAhead } from '../../model/claim';
import type { FileTiming } from '../../model/events';
import { resourceOf, type Settings } from '../../model/settings';
import { replay, type TimedJob } from '../../schedule/replay';
import type { Stretch } from '../../schedule/simulated-machine';
import { USUAL_WORKER_START } from '../../schedule/worker-costs';
import { groupBy, median } from '../../support/collections';
import { type Timeline, workOf } from './timeline';

export type Change =
  | { kind: 'capacity'; resource: string; to: number }
  | { kind: 'preload'; resource: string }
  | { kind: 'workers'; to: number };

/** Gives how long the run would take as it was, or with one change, by replaying its measured times. */
export function estimator(timeline: Timeline, settings: Settings): (change?: Change) => number {
  const { jobs, workerStart } = withoutStartUps(timeline);
  return (change) => {
    const workers = !change
      ? timeline.workers
      : change.kind === 'workers'
        ? change.to
        : timeline.maxWorkers;
    const preloads = (resource: string): boolean =>
      (change?.kind === 'preload' && change.resource === resource) ||
      resourceOf(settings, resource).preload === true;
    const capacityOf = (resource: string): number =>
      change?.kind === 'capacity' && change.resource === resource
        ? change.to
        : resourceOf(settings, resource).capacity;
    return replay(
      jobs.map((job) => ({
        ...job,
        preload: workers > 1 && mayLoadAhead(job.claims, preloads),
      })),
      {
        workers,
        capacityOf,
        cores: availableParallelism(),
        workerStart: timeline.inBand && change ? USUAL_WORKER_START : workerStart,
      },
    );
  };
}

/** A worker's first file also paid for starting it, which in a replay may fall on other files. */
function withoutStartUps({ files, workers, sharesProcess }: Timeline): {
  jobs: Omit<TimedJob, 'preload'>[];
  workerStart: Stretch;
} {
  const loadOf = (file: FileTiming): number => Math.min(file.loadedAt - file.from, workOf(file));
  const cpuOf = (file: FileTiming): number => file.cpuMs / (sharesProcess ? workers : 1);
  const byWorker = [...groupBy(files, ({ worker }) => worker).values()];
  const firsts = new Set(byWorker.flatMap((own) => own.slice(0, 1)));
  const usualLoad = median(files.filter((file) => !firsts.has(file)).map(loadOf));
  const startUpOf = (file: FileTiming): number =>
    firsts.has(file) ? Math.max(0, loadOf(file) - usualLoad) : 0;
  const startUpMs = median([...firsts].map(startUpOf));
  // Workers that started together may have had to share cores.
  const startUpCpuMs = startUpMs * Math.min(1, availableParallelism() / firsts.size);

  return {
    workerStart: { ms: startUpMs, cpuMs: startUpCpuMs },
    jobs: files.map((file) => ({
      claims: file.claims,
      isolated: file.isolated,
      cost: workOf(file) - startUpOf(file),
      loadMs: loadOf(file) - startUpOf(file),
      cpuMs: Math.max(0, cpuOf(file) - (firsts.has(file) ? startUpCpuMs : 0)),
      measured: true,
    })),
  };
}
