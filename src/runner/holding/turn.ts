import { type Claim, describeClaims } from '../../common/claim';
import { LanesError } from '../../common/errors';
import type { Hold, Job } from '../../common/schedule/hold';
import type { Scheduler } from '../../common/schedule/scheduler';
import { now, settlesWithin, unlessAborted } from '../../support/async';

/** A lock that another process has just handed over is given back if no worker comes free in this time. */
const WORKER_WITHIN_MS = 1000;

export interface NamedJob extends Job {
  /** For messages. */
  readonly name: string;
}

/** What a turn needs of its dispatcher. */
export interface Switchboard<J extends NamedJob> {
  readonly scheduler: Scheduler<J>;
  /** Acts on whatever the scheduler decides now. */
  dispatch(): void;
  /** Resolves when the hold is granted or resumed; with the worker, in the second case. */
  expect(hold: Hold<J>): Promise<number | undefined>;
}

/** Ends a turn before its file has begun. The file gets another. */
export class Withdrawn extends Error {}

/** One file's side of the conversation with the scheduler, from `start` to `finish`. */
export class Turn<J extends NamedJob> {
  readonly hold: Hold<J>;
  worker: number;
  parkedMs = 0;
  readonly #board: Switchboard<J>;
  readonly #abort = new AbortController();
  #parkedAt: number | undefined;

  constructor(board: Switchboard<J>, hold: Hold<J>, worker: number) {
    this.#board = board;
    this.hold = hold;
    this.worker = worker;
  }

  /** Aborts when the turn is withdrawn or the run stops. */
  get signal(): AbortSignal {
    return this.#abort.signal;
  }

  get isWithdrawn(): boolean {
    return this.signal.reason instanceof Withdrawn;
  }

  abort(reason: Error): void {
    this.#abort.abort(reason);
  }

  /** Lets other files have the worker. */
  park(): void {
    if (this.#parkedAt !== undefined || this.signal.aborted) return;
    this.#parkedAt = now();
    this.#board.scheduler.park(this.hold);
    this.#board.dispatch();
  }

  async unpark(): Promise<void> {
    this.signal.throwIfAborted();
    if (this.#parkedAt === undefined) return;
    const resumed = unlessAborted(this.#board.expect(this.hold), this.signal);
    this.#board.scheduler.unpark(this.hold);
    this.#board.dispatch();
    if (!(await settlesWithin(resumed, WORKER_WITHIN_MS))) {
      this.#board.scheduler.withdraw(this.hold);
      this.abort(new Withdrawn());
    }
    this.worker = (await resumed) ?? this.worker;
    this.parkedMs = now() - this.#parkedAt;
    this.#parkedAt = undefined;
  }

  /** The file has loaded, and waits for its claims. */
  async arrive(signal: AbortSignal, onWait: () => void): Promise<void> {
    this.#board.scheduler.arrive(this.hold);
    await this.#awaitGrant(this.hold, signal, onWait);
  }

  async ask(
    parent: Hold<J>,
    claims: readonly Claim[],
    signal: AbortSignal,
    onWait: () => void,
  ): Promise<Hold<J>> {
    const { hold, cycle } = this.#board.scheduler.ask(parent, claims);
    if (cycle.length > 0) throw deadlock(cycle);
    try {
      await this.#awaitGrant(hold, signal, onWait);
      return hold;
    } catch (error) {
      this.release(hold);
      throw error;
    }
  }

  release(hold: Hold<J>): void {
    this.#board.scheduler.release(hold);
    this.#board.dispatch();
  }

  observeLoad(loadMs: number, holdMs: number): void {
    this.#board.scheduler.observeLoad(this.hold, loadMs, holdMs);
  }

  async #awaitGrant(hold: Hold<J>, signal: AbortSignal, onWait: () => void): Promise<void> {
    const granted = this.#board.expect(hold);
    this.#board.dispatch();
    if (!hold.held) onWait();
    await unlessAborted(granted, signal);
  }
}

function deadlock(cycle: readonly Hold<NamedJob>[]): LanesError {
  const steps = cycle.map((asker) => {
    const held = describeClaims(asker.ancestors().flatMap(({ claims }) => claims));
    return `  ${asker.job.name} holds ${held} and asks for ${describeClaims(asker.claims)}`;
  });
  return new LanesError(
    `These would wait for each other for ever:\n${steps.join('\n')}\n` +
      'Claim everything in one step: in one pragma, one useResource or one locked.',
  );
}
