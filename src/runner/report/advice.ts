import { availableParallelism } from 'node:os';
import { resourceOf, type Settings } from '../../model/settings';
import type { SetUp } from '../../schedule/estimator';
import { WORTH_LEAVING_BAND_MS } from '../../schedule/worker-costs';
import type { Analysis, LaneUse } from './analysis';
import { lengthOf, type Timeline } from './timeline';

/** To be worth a line, a change has to save both this share of the run and this much time. */
const WORTHWHILE_SHARE = 0.1;
const WORTHWHILE_MS = 300;
const LANES_TRIED = 3;

export type Change =
  | { kind: 'capacity'; resource: string; to: number }
  | { kind: 'preload'; resource: string }
  | { kind: 'workers'; to: number };

/** The one change that would shorten the run most, and how long the run would take then. */
export function bestChange(
  timeline: Timeline,
  settings: Settings,
  { lanes, parkedMs, estimator }: Analysis,
): (Change & { ms: number }) | undefined {
  const { workers, maxWorkers, files } = timeline;
  const moreWorkers = Math.min(
    files.length,
    Math.max(maxWorkers * 2, Math.min(4, availableParallelism())),
  );
  const changes: Change[] = [
    ...lanes.slice(0, LANES_TRIED).flatMap((lane) => changesTo(lane, settings, timeline)),
    ...(moreWorkers > maxWorkers ? [{ kind: 'workers' as const, to: moreWorkers }] : []),
  ];
  if (changes.length === 0) return undefined;
  const estimate = (change?: Change): number =>
    estimator.msWith(setUpWith(change, timeline, settings));
  const best = changes
    .map((change) => ({ ...change, ms: estimate(change) }))
    .reduce((leader, change) => (scoreOf(change) < scoreOf(leader) ? change : leader));

  const currentMs = estimate();
  const leastSavingMs = workers < maxWorkers ? WORTH_LEAVING_BAND_MS : WORTHWHILE_MS;
  if (currentMs - best.ms < Math.max(leastSavingMs, currentMs * WORTHWHILE_SHARE)) return undefined;
  // What the replay leaves out, such as hooks and hand-overs, shrinks along with the run.
  const realToReplayed = Math.max(1, (lengthOf(timeline) - parkedMs) / currentMs);
  return { ...best, ms: best.ms * realToReplayed };
}

function setUpWith(change: Change | undefined, timeline: Timeline, settings: Settings): SetUp {
  const { workers, maxWorkers } = timeline;
  return {
    workers: change?.kind === 'workers' ? change.to : change ? maxWorkers : workers,
    capacityOf: (name) =>
      change?.kind === 'capacity' && change.resource === name
        ? change.to
        : resourceOf(settings, name).capacity,
    preloads: (name) =>
      (change?.kind === 'preload' && change.resource === name) ||
      resourceOf(settings, name).preload === true,
  };
}

/** More slots are never slower than `preload`, but someone has to provide them, so it wins a near tie. */
function scoreOf({ kind, ms }: Change & { ms: number }): number {
  return kind === 'preload' ? ms * (1 - WORTHWHILE_SHARE) : ms;
}

function changesTo(lane: LaneUse, settings: Settings, timeline: Timeline): Change[] {
  const { maxWorkers } = timeline;
  const { resource, capacity, files } = lane;
  // `@sequential` names no resource that could have more slots, or be left alone while loading.
  if (resource === 'sequential' && !settings.resources.has(resource)) return [];
  const changes: Change[] = [];
  const isUsedWhileLoading = timeline.files.some(
    ({ claims, connectedWhileLoading }) =>
      connectedWhileLoading && claims.some((claim) => claim.resource === resource),
  );
  // A user who has set `preload` to false has a reason, so it is not advised.
  const mayPreload = resourceOf(settings, resource).preload === undefined && !isUsedWhileLoading;
  if (maxWorkers > 1 && files > 1 && mayPreload) {
    changes.push({ kind: 'preload', resource });
  }
  const to = Math.min(maxWorkers, files);
  if (to > capacity) changes.push({ kind: 'capacity', resource, to });
  return changes;
}
