import type { Outcome } from '../jest/types';
import { lazy } from '../support/lazy';
import { ChildRunner, type Progress } from './child-runner';
import { foreseeGrant } from './holding/foresee';

/** The child runner for files with no claim. It touches no lock store unless a test asks for a lock. */
export class ParallelRunner extends ChildRunner {
  protected runFile(progress: Progress): Promise<Outcome> {
    const { unheld } = progress.holder.file.job;
    const enter = lazy(() => this.admit(progress, foreseeGrant(this.run.plan.settings, unheld)));
    return this.execute(progress, 'early', enter);
  }
}
