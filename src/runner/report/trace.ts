import { describeClaims } from '../../model/claim';
import type { Span } from '../../model/events';
import { portablePath } from '../../support/paths';
import type { Timeline } from './timeline';
import { tracksOf } from './tracks';

const PROCESS_OF = { worker: 1, lane: 2 };

/** The run in Chrome's Trace Event format, which Perfetto opens. */
export function renderTrace(timeline: Timeline, rootDir: string): string {
  const microseconds = (time: number): number => Math.round((time - timeline.from) * 1000);
  const slice = ({ from, to }: Span): object => ({
    ph: 'X',
    ts: microseconds(from),
    dur: microseconds(to) - microseconds(from),
  });
  const traceEvents: object[] = [
    { ph: 'M', name: 'process_name', pid: PROCESS_OF.worker, args: { name: 'Workers' } },
    { ph: 'M', name: 'process_name', pid: PROCESS_OF.lane, args: { name: 'Lanes' } },
  ];

  let lastThread = PROCESS_OF.lane;
  for (const { group, name, bars } of tracksOf(timeline)) {
    const pid = PROCESS_OF[group];
    // The slices of one thread must nest, so readers that overlap on a slot get threads beside it.
    const rows = bars.reduce((most, { row }) => Math.max(most, row + 1), 1);
    const firstThread = lastThread + 1;
    for (let row = 0; row < rows; row++) {
      traceEvents.push({
        ph: 'M',
        name: 'thread_name',
        pid,
        tid: ++lastThread,
        args: { name: row === 0 ? name : `${name} (shared)` },
      });
    }
    for (const { file, phases, row, ...span } of bars) {
      const thread = { pid, tid: firstThread + row };
      const args = {
        status: file.status,
        worker: file.worker,
        claims: describeClaims(file.claims),
      };
      traceEvents.push(
        {
          ...thread,
          ...slice(span),
          cat: 'file',
          name: portablePath(rootDir, file.testPath),
          args,
        },
        ...phases.map((phase) => ({ ...thread, ...slice(phase), cat: 'phase', name: phase.kind })),
      );
    }
  }
  return JSON.stringify({ displayTimeUnit: 'ms', traceEvents });
}
