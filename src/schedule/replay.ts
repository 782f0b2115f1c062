import type { Job } from './booking';
import { Scheduler, type SchedulerOptions } from './scheduler';
import { SimulatedMachine, type Stretch } from './simulated-machine';
import { USUAL_WORKER_START } from './worker-costs';

/** A job whose cost is its time in ms. */
export interface TimedJob extends Job {
  /** The part of the cost that comes before the first hook or test. */
  readonly loadMs: number;
  readonly cpuMs?: number;
}

export interface ReplayOptions extends SchedulerOptions {
  /** What a worker's first file costs on top. */
  workerStart?: Stretch;
  /** The number of cores, which limits how much the workers can compute at once. */
  cores?: number;
}

/** How long the real scheduler would take over these jobs. */
export function replay(jobs: readonly TimedJob[], options: ReplayOptions): number {
  const { workerStart = USUAL_WORKER_START, cores = Infinity } = options;
  const scheduler = new Scheduler(jobs, options);
  const machine = new SimulatedMachine(cores);
  const started = new Set<number>();

  do {
    for (const decision of scheduler.decide()) {
      const { booking } = decision;
      const [load, tests] = stretchesOf(booking.job);
      const finish = (): void => {
        if (booking.job.preload) scheduler.observeLoad(booking, load.ms, tests.ms);
        scheduler.finish(booking);
      };
      if (decision.type === 'grant') machine.start([tests], finish);
      if (decision.type !== 'start') continue;
      const loading = started.has(decision.worker) ? [load] : [workerStart, load];
      started.add(decision.worker);
      if (booking.held) machine.start([...loading, tests], finish);
      else machine.start(loading, () => scheduler.arrive(booking));
    }
  } while (machine.finishOne());
  return machine.now;
}

/** Loading is nearly all computing, so the processor time goes there first. */
function stretchesOf({ cost, loadMs, cpuMs = 0 }: TimedJob): [load: Stretch, tests: Stretch] {
  return [
    { ms: loadMs, cpuMs },
    { ms: cost - loadMs, cpuMs: Math.max(0, cpuMs - loadMs) },
  ];
}
