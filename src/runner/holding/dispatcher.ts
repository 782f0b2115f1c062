import { setTimeout as sleep } from 'node:timers/promises';
import type { Hold } from '../../common/schedule/hold';
import { Scheduler, type SchedulerOptions } from '../../common/schedule/scheduler';
import { deferred } from '../../support/async';
import { type NamedJob, type Switchboard, Turn, Withdrawn } from './turn';

/** A file that only loads ahead leaves the cores to a lane's hand-over for this long. */
const HAND_OVER_MS = 10;

export interface DispatchOptions<J extends NamedJob> extends SchedulerOptions {
  /** The turn ends when this settles. If it rejects, the run stops. */
  run(turn: Turn<J>): Promise<void>;
  /** Told after each decision which workers have no file. */
  onSpare?(workers: readonly number[]): void;
}

/** Ends the turns that are under way when a run stops early. */
export class Interrupted extends Error {}

/** Carries out the scheduler's decisions. */
export class Dispatcher<J extends NamedJob> implements Switchboard<J> {
  readonly scheduler: Scheduler<J>;
  readonly #options: DispatchOptions<J>;
  readonly #turns = new Set<Turn<J>>();
  readonly #expected = new WeakMap<Hold<J>, (worker: number | undefined) => void>();
  readonly #done = deferred();
  #failure: { error: unknown } | undefined;
  #isStopped = false;

  constructor(jobs: readonly J[], options: DispatchOptions<J>) {
    this.scheduler = new Scheduler(jobs, options);
    this.#options = options;
  }

  /** Settles when every file has had its turn or, after `stop`, when the last turn has ended. */
  async run(): Promise<void> {
    this.dispatch();
    await this.#done.promise;
    if (this.#failure) throw this.#failure.error;
  }

  stop(): void {
    this.#isStopped = true;
    for (const turn of this.#turns) turn.abort(new Interrupted('The run was interrupted.'));
    this.dispatch();
  }

  dispatch(): void {
    if (this.#isStopped || this.scheduler.isDone) {
      if (this.#turns.size === 0) this.#done.resolve();
      return;
    }
    const decisions = this.scheduler.decide();
    const isHandingOver = decisions.some(({ type }) => type === 'grant');
    for (const decision of decisions) {
      const { hold } = decision;
      if (decision.type === 'start') {
        const mayLag = isHandingOver && !hold.held;
        void this.#play(new Turn(this, hold, decision.worker), mayLag ? sleep(HAND_OVER_MS) : null);
      } else if (decision.type === 'withdraw') {
        for (const turn of this.#turns) if (turn.hold === hold) turn.abort(new Withdrawn());
      } else {
        this.#expected.get(hold)?.(decision.type === 'resume' ? decision.worker : undefined);
      }
    }
    this.#options.onSpare?.(this.scheduler.spareWorkers);
  }

  expect(hold: Hold<J>): Promise<number | undefined> {
    return new Promise((resolve) => this.#expected.set(hold, resolve));
  }

  async #play(turn: Turn<J>, pause: Promise<void> | null): Promise<void> {
    this.#turns.add(turn);
    try {
      // Not at once: the turn may call `dispatch`, which is still going through its decisions.
      await pause;
      await this.#options.run(turn);
    } catch (error) {
      this.#failure ??= { error };
      this.stop();
    }
    this.#turns.delete(turn);
    if (!turn.isWithdrawn) this.scheduler.finish(turn.hold);
    this.dispatch();
  }
}
