import type { FileTiming, Span } from '../../model/events';
import { groupBy, oneTo } from '../../support/collections';
import { type Phase, phasesOf, type Timeline } from './timeline';

export interface Bar extends Span {
  file: FileTiming;
  phases: Phase[];
  /** Readers share a slot, and so lie in several rows of its track. */
  row: number;
}

export interface Track {
  group: 'worker' | 'lane';
  name: string;
  bars: Bar[];
}

/** One track for each worker, then one for each slot. */
export function tracksOf({ files, workers }: Timeline): Track[] {
  const byWorker = groupBy(files, ({ worker }) => worker);
  const workerTracks = oneTo(workers).map((worker): Track => ({
    group: 'worker',
    name: `worker ${worker}`,
    bars: stack(
      (byWorker.get(worker) ?? []).map((file) => ({
        file,
        from: file.from,
        to: file.to,
        phases: phasesOf(file),
      })),
    ),
  }));

  const holds = files.flatMap((file) => file.holds.map((hold) => ({ ...hold, file })));
  const slotTracks = [...groupBy(holds, ({ resource, slot }) => `${resource} slot ${slot}`)].map(
    ([name, slotHolds]): Track => ({
      group: 'lane',
      name,
      bars: stack(
        slotHolds.map(({ file, from, to }) => ({
          file,
          from,
          to,
          phases: heldPhases(file, { from, to }),
        })),
      ),
    }),
  );
  return [
    ...workerTracks,
    ...slotTracks.sort((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true })),
  ];
}

/** Shows how much of the time on a slot went into loading, which `preload` would take out of the lane. */
function heldPhases({ loadedAt }: FileTiming, { from, to }: Span): Phase[] {
  const cut = Math.min(Math.max(loadedAt, from), to);
  const phases: Phase[] = [
    { kind: 'loading', from, to: cut },
    { kind: 'holding', from: cut, to },
  ];
  return phases.filter((phase) => phase.to > phase.from);
}

function stack(bars: Omit<Bar, 'row'>[]): Bar[] {
  const rowEnds: number[] = [];
  return bars
    .sort((a, b) => a.from - b.from)
    .map((bar) => {
      const free = rowEnds.findIndex((end) => end <= bar.from);
      const row = free < 0 ? rowEnds.length : free;
      rowEnds[row] = bar.to;
      return { ...bar, row };
    });
}
