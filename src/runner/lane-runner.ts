import type { Outcome } from '../jest/types';
import type { Given } from '../protocol/runner-worker';
import { lazy } from '../support/lazy';
import { type Admission, FileRun, type RunServices } from './file-run';
import { promisedSlots } from './holding/holdings';
import type { Turn } from './holding/turn';
import type { TestFile } from './test-file';

/** The child runner for files in lanes. A claim lasts through every re-send of its file. */
export class LaneRunner {
  readonly #services: RunServices;

  constructor(services: RunServices) {
    this.#services = services;
  }

  run(turn: Turn<TestFile>): Promise<Outcome | undefined> {
    const run = new FileRun(turn, this.#services);
    const enter = lazy(() => run.enter(run.holdings.prepare()));
    return run.play(turn.hold.held ? this.#lockFirst(run, enter) : this.#loadFirst(run, enter));
  }

  #lockFirst({ holdings, turn }: FileRun, enter: () => Promise<Given>): Admission {
    const locking = turn.hold.job.preload ? 'could be late' : 'early';
    return {
      begin: () => holdings.lockEarly(),
      plan: async () => ({ ...(await enter()), locking }),
    };
  }

  #loadFirst({ holdings, turn }: FileRun, enter: () => Promise<Given>): Admission {
    return {
      plan: async () => ({
        ...(await promisedSlots(this.#services.settings, turn.hold.claims, turn.hold.slots)),
        locking: 'late',
      }),
      arrive: () => holdings.lockLate().then(enter),
    };
  }
}
