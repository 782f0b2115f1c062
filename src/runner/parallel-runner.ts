import type { Outcome } from '../jest/types';
import { lazy } from '../support/lazy';
import { FileRun, type RunServices } from './file-run';
import { promisedSlots } from './holding/holdings';
import type { Turn } from './holding/turn';
import type { TestFile } from './test-file';

/** The child runner for files with no claim. It touches no lock store unless a test asks for a lock. */
export class ParallelRunner {
  readonly #services: RunServices;

  constructor(services: RunServices) {
    this.#services = services;
  }

  run(turn: Turn<TestFile>): Promise<Outcome | undefined> {
    const run = new FileRun(turn, this.#services);
    const enter = lazy(() =>
      run.enter(promisedSlots(this.#services.settings, turn.hold.job.unheld)),
    );
    return run.play({ plan: async () => ({ ...(await enter()), locking: 'early' }) });
  }
}
