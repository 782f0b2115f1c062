import type { Hold, Job } from './hold';
import { Scheduler, type SchedulerOptions } from './scheduler';
import { USUAL_WORKER_START_MS } from './worker-costs';

/** A job whose cost is its time in ms. */
export interface TimedJob extends Job {
  /** The part of the cost that comes before the first hook or test. */
  readonly loadMs: number;
}

export interface ReplayOptions extends SchedulerOptions {
  /** What a worker's first file costs on top. */
  workerStartMs?: number;
}

/** How long the real scheduler would take over these jobs, on a clock that only counts. */
export function replay(jobs: readonly TimedJob[], options: ReplayOptions): number {
  const scheduler = new Scheduler(jobs, options);
  const agenda: { at: number; happen: () => void }[] = [];
  const started = new Set<number>();
  let clock = 0;

  const finishAfter = (ms: number, hold: Hold<TimedJob>): void => {
    const happen = (): void => {
      if (hold.job.preload)
        scheduler.observeLoad(hold, hold.job.loadMs, hold.job.cost - hold.job.loadMs);
      scheduler.finish(hold);
    };
    agenda.push({ at: clock + ms, happen });
  };

  for (;;) {
    for (const decision of scheduler.decide()) {
      const { hold } = decision;
      if (decision.type === 'grant') finishAfter(hold.job.cost - hold.job.loadMs, hold);
      if (decision.type !== 'start') continue;
      const delay = started.has(decision.worker)
        ? 0
        : (options.workerStartMs ?? USUAL_WORKER_START_MS);
      started.add(decision.worker);
      if (hold.held) finishAfter(delay + hold.job.cost, hold);
      else
        agenda.push({ at: clock + delay + hold.job.loadMs, happen: () => scheduler.arrive(hold) });
    }
    const next = agenda.sort((a, b) => a.at - b.at).shift();
    if (!next) return clock;
    clock = next.at;
    next.happen();
  }
}
