import { availableParallelism } from 'node:os';
import { resourceOf, type Settings } from '../config/settings';
import type { FileTiming } from '../events/bus';
import { replay, type TimedJob } from '../schedule/replay';
import { groupBy, sum } from '../support/collections';
import { lengthOf, type Timeline, unionOf, workOf } from './timeline';

/** A change has to save this share of the run to be worth a line. */
const WORTHWHILE = 0.1;

export interface LaneUse {
  resource: string;
  capacity: number;
  files: number;
  /** The time that its slots were held, added up. */
  busyMs: number;
  /** The time during which at least one of its files was waiting. */
  waitMs: number;
}

export type Change =
  | { kind: 'capacity'; resource: string; to: number }
  | { kind: 'preload'; resource: string }
  | { kind: 'workers'; to: number };

export interface Analysis {
  /** The busiest comes first. */
  lanes: LaneUse[];
  /** No schedule could have been shorter than this. Without a resource, the workers set it. */
  bound: { ms: number; resource?: string };
  /** Time spent waiting for other processes, by the file that waited longest. */
  parkedMs: number;
}

export function analyze(timeline: Timeline, settings: Settings): Analysis {
  const holds = timeline.files.flatMap((file) => file.holds.map((hold) => ({ ...hold, file })));
  const lanes = [...groupBy(holds, ({ resource }) => resource)].map(
    ([resource, laneHolds]): LaneUse => {
      const files = new Set(laneHolds.map(({ file }) => file));
      const bySlot = [...groupBy(laneHolds, ({ slot }) => slot).values()];
      const waits = [...files].flatMap((file) => [
        ...file.waits,
        ...(file.claims.some((claim) => claim.resource === resource)
          ? [{ from: timeline.from, to: file.from }]
          : []),
      ]);
      return {
        resource,
        capacity: resourceOf(settings, resource).capacity,
        files: files.size,
        busyMs: sum(bySlot.flatMap(unionOf).map(lengthOf)),
        waitMs: sum(unionOf(waits).map(lengthOf)),
      };
    },
  );
  lanes.sort((a, b) => b.busyMs / b.capacity - a.busyMs / a.capacity);

  const workMs =
    sum(timeline.files.map((file) => workOf(file) * (file.isolated ? timeline.workers : 1))) /
    timeline.workers;
  const [busiest] = lanes;
  const laneMs = busiest ? busiest.busyMs / busiest.capacity : 0;
  return {
    lanes,
    // In band the one worker is always as busy as any lane, and is what bounds the run.
    bound:
      busiest && laneMs > workMs && timeline.workers > 1
        ? { ms: laneMs, resource: busiest.resource }
        : { ms: workMs },
    parkedMs: timeline.files.reduce((longest, { parkedMs }) => Math.max(longest, parkedMs), 0),
  };
}

/** The one change that would shorten the run most, found by replaying it through the scheduler. */
export function bestChange(
  timeline: Timeline,
  settings: Settings,
  { lanes }: Analysis,
): (Change & { ms: number }) | undefined {
  const { workers } = timeline;
  const changes = lanes.slice(0, 3).flatMap(({ resource, capacity, files }): Change[] => {
    const to = Math.min(workers, files);
    return [
      ...(workers > 1 && !resourceOf(settings, resource).preload
        ? [{ kind: 'preload' as const, resource }]
        : []),
      ...(to > capacity ? [{ kind: 'capacity' as const, resource, to }] : []),
    ].filter(() => resource !== 'sequential' || settings.resources.has(resource));
  });
  changes.push({ kind: 'workers', to: Math.max(workers * 2, Math.min(4, availableParallelism())) });

  const estimate = estimator(timeline, settings);
  const [best] = changes
    .map((change) => ({ ...change, ms: estimate(change) }))
    .sort((a, b) => a.ms - b.ms);
  const current = estimate();
  return best && best.ms < current * (1 - WORTHWHILE)
    ? {
        ...best,
        ms:
          best.ms +
          Math.max(0, lengthOf(timeline) - current - longestParked(timeline)) * (best.ms / current),
      }
    : undefined;
}

function longestParked({ files }: Timeline): number {
  return files.reduce((longest, { parkedMs }) => Math.max(longest, parkedMs), 0);
}

function estimator(timeline: Timeline, settings: Settings): (change?: Change) => number {
  const { files, sharesProcess } = timeline;
  const loadOf = (file: FileTiming): number => file.loadedAt - file.from;
  // A worker's first file also pays for starting it, which in a replay falls on other files.
  const firsts = new Set(
    [...groupBy(files, ({ worker }) => worker).values()].map(([first]) => first as FileTiming),
  );
  const others = files.filter((file) => !firsts.has(file));
  const usualLoad = median(others.map(loadOf));
  const startUpOf = (file: FileTiming): number =>
    firsts.has(file) ? Math.max(0, loadOf(file) - usualLoad) : 0;
  const workerStartMs = median([...firsts].map(startUpOf));
  const startUpCpuMs = Math.max(
    0,
    median([...firsts].map(({ cpuMs }) => cpuMs)) - median(others.map(({ cpuMs }) => cpuMs)),
  );
  const cpuMs = sum(files.map((file) => file.cpuMs)) / (sharesProcess ? timeline.workers : 1);

  return (change) => {
    const workers = change?.kind === 'workers' ? change.to : timeline.workers;
    const preloads = (resource: string): boolean =>
      (change?.kind === 'preload' && change.resource === resource) ||
      resourceOf(settings, resource).preload === true;
    const jobs = files.map((file): TimedJob => ({
      claims: file.claims,
      isolated: file.isolated,
      preload:
        workers > 1 &&
        file.claims.length > 0 &&
        file.claims.every(({ resource }) => preloads(resource)),
      cost: workOf(file) - startUpOf(file),
      loadMs: Math.min(loadOf(file), workOf(file)) - startUpOf(file),
      measured: true,
    }));
    const capacityOf = (resource: string): number =>
      change?.kind === 'capacity' && change.resource === resource
        ? change.to
        : resourceOf(settings, resource).capacity;
    // More files at once do not make more processors.
    const busyWorkers =
      change?.kind === 'capacity' || change?.kind === 'workers' ? change.to : firsts.size;
    const cores = availableParallelism();
    const startUpMs = Math.max(
      workerStartMs,
      (startUpCpuMs * Math.min(busyWorkers, workers)) / cores,
    );
    const cpuBoundMs =
      (cpuMs + Math.max(0, Math.min(busyWorkers, workers) - firsts.size) * startUpCpuMs) / cores;
    return Math.max(replay(jobs, { workers, capacityOf, workerStartMs: startUpMs }), cpuBoundMs);
  };
}

function median(numbers: readonly number[]): number {
  return numbers.toSorted((a, b) => a - b)[Math.floor(numbers.length / 2)] ?? 0;
}
