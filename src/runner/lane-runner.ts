import type { Outcome } from '../jest/types';
import { lazy } from '../support/lazy';
import { ChildRunner, type Progress } from './child-runner';
import { foreseeGrant } from './holding/foresee';

/** The child runner for files in lanes. A claim lasts through every try of its file. */
export class LaneRunner extends ChildRunner {
  protected async runFile(progress: Progress): Promise<Outcome> {
    const { holder } = progress;
    const { file } = holder;
    const enter = lazy(() => this.admit(progress, holder.prepare()));
    if (!file.held) {
      const foresee = (): ReturnType<typeof foreseeGrant> =>
        foreseeGrant(this.run.plan.settings, file.claims, file.slots);
      return this.execute(progress, 'late', foresee, () => holder.lockLate().then(enter));
    }
    this.run.pool.warmUp(file.worker);
    await holder.lock();
    return this.execute(progress, file.job.preload ? 'could be late' : 'early', enter);
  }
}
