import { resourceOf } from '../config/settings';
import type { Turn } from '../dispatch/turn';
import type { Given, GivenSlot } from '../file/protocol';
import type { Outcome } from '../jest/types';
import { slotVariables } from '../resources/hooks';
import type { Variables } from '../support/environment';
import { lazy } from '../support/lazy';
import { type Admission, FileRun, type RunServices } from './file-run';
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
      plan: async () => ({ ...(await this.#promised(turn)), locking: 'late' }),
      arrive: () => holdings.lockLate().then(enter),
    };
  }

  /** The slots that the file is bound for, and their variables. */
  async #promised({ hold }: Turn<TestFile>): Promise<Given> {
    const slots: GivenSlot[] = [];
    for (const { resource, mode } of hold.claims) {
      const slot = hold.slots.get(resource) ?? 1;
      slots.push({
        resource,
        mode,
        slot,
        env: await slotVariables(resourceOf(this.#services.settings, resource), slot),
      });
    }
    return { slots, variables: Object.assign({}, ...slots.map(({ env }) => env)) as Variables };
  }
}
