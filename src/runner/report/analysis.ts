import { resourceOf, type Settings } from '../../model/settings';
import { boundOfLane, Estimator, type LaneLoad } from '../../schedule/estimator';
import { groupBy, sum } from '../../support/collections';
import { lengthOf, type Timeline, unionOf, workOf } from './timeline';

export interface LaneUse extends LaneLoad {
  resource: string;
  /** The time during which at least one of its files was waiting. */
  waitMs: number;
}

export interface Analysis {
  /** The lanes, the busiest first. */
  lanes: LaneUse[];
  /** No schedule could have been shorter than this. Without a resource, the workers set it. */
  bound: { ms: number; resource?: string };
  /** Time spent waiting for other processes, by the file that waited longest. */
  parkedMs: number;
  estimator: Estimator;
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
  lanes.sort((a, b) => boundOfLane(b) - boundOfLane(a));

  const estimator = estimatorOf(timeline);
  const workMs = estimator.boundOfWorkers(timeline.workers);
  const [busiest] = lanes;
  const laneMs = busiest ? boundOfLane(busiest) : 0;
  return {
    estimator,
    lanes,
    // In band the one worker is always as busy as any lane, and is what bounds the run.
    bound:
      busiest && laneMs > workMs && timeline.workers > 1
        ? { ms: laneMs, resource: busiest.resource }
        : { ms: workMs },
    parkedMs: timeline.files.reduce((longest, { parkedMs }) => Math.max(longest, parkedMs), 0),
  };
}

function estimatorOf({ files, workers, inBand, sharesProcess }: Timeline): Estimator {
  return new Estimator(
    files.map((file) => ({
      ...{ claims: file.claims, isolated: file.isolated, worker: inBand ? undefined : file.worker },
      ms: workOf(file),
      loadMs: Math.min(file.loadedAt - file.from, workOf(file)),
      cpuMs: file.cpuMs / (sharesProcess ? workers : 1),
    })),
  );
}
