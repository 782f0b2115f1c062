import { setTimeout as sleep } from 'node:timers/promises';
import { type Claim, describeClaims, type SlotNumbers } from '../../model/claim';
import type { Booking, Job } from '../../schedule/booking';
import { Scheduler, type SchedulerOptions } from '../../schedule/scheduler';
import { deferred, settlesWithin, unlessAborted } from '../../support/async';
import { LanesError } from '../../support/messages';

/** A file that only loads ahead leaves the cores to a lane's hand-over for this long. */
const HAND_OVER_MS = 10;
/** A lock that another process has just handed over is given back if no worker comes free in this time. */
const WORKER_WITHIN_MS = 1000;

export interface NamedJob extends Job {
  /** The file's name in messages. */
  readonly name: string;
}

/** Runs a file that the scheduler lets start. `cancelled` aborts when the run stops, or the file is to start again later. */
type RunFile<J extends NamedJob> = (file: Booking<J>, cancelled: AbortSignal) => Promise<void>;

export interface DispatchOptions extends SchedulerOptions {
  stopping: AbortSignal;
  /** Told after each decision which workers have no file. */
  onSpare?(workers: readonly number[]): void;
}

class Withdrawn extends Error {}

/** Carries out the scheduler's decisions, and makes promises of them. */
export class Dispatcher<J extends NamedJob = NamedJob> {
  readonly scheduler: Scheduler<J>;
  readonly #options: DispatchOptions;
  readonly #jobCount: number;
  readonly #runners = new Map<J, RunFile<J>>();
  readonly #started = new Map<Booking<J>, AbortController>();
  readonly #expected = new WeakMap<Booking<J>, () => void>();
  readonly #done = deferred();
  #failure: { error: unknown } | undefined;

  constructor(jobs: readonly J[], options: DispatchOptions) {
    this.scheduler = new Scheduler(jobs, options);
    this.#options = options;
    this.#jobCount = jobs.length;
    options.stopping.addEventListener('abort', () => this.#stop());
  }

  /** Runs the files as workers become free. Settles when all have ended or been stopped. */
  async run(jobs: readonly J[], runFile: RunFile<J>): Promise<void> {
    for (const job of jobs) this.#runners.set(job, runFile);
    if (this.#runners.size === this.#jobCount) this.#dispatch();
    await this.#done.promise;
    if (this.#failure) throw this.#failure.error;
  }

  /** Lets other files have the worker of one that waits for another process. */
  park(file: Booking<J>): void {
    this.scheduler.park(file);
    this.#dispatch();
  }

  /** Resolves when the file has a worker again. */
  async unpark(file: Booking<J>, cancelled: AbortSignal): Promise<void> {
    this.scheduler.unpark(file);
    const resumed = unlessAborted(this.#expect(file), cancelled);
    if (!(await settlesWithin(resumed, WORKER_WITHIN_MS))) {
      this.scheduler.withdraw(file);
      this.#started.get(file)?.abort(new Withdrawn());
    }
    await resumed;
  }

  /** Resolves when a file that has loaded holds its claims. */
  arrive(file: Booking<J>, signal: AbortSignal, onWait: () => void): Promise<void> {
    this.scheduler.arrive(file);
    return this.#untilHeld(file, signal, onWait);
  }

  /** Resolves when a block or test holds its claims. */
  async ask(
    parent: Booking<J>,
    claims: readonly Claim[],
    fixed: SlotNumbers,
    signal: AbortSignal,
    onWait: () => void,
  ): Promise<Booking<J>> {
    const { booking, cycle } = this.scheduler.ask(parent, claims, fixed);
    if (cycle.length > 0) throw deadlock(cycle);
    await this.#untilHeld(booking, signal, onWait).catch((error: unknown) => {
      this.release(booking);
      throw error;
    });
    return booking;
  }

  release(booking: Booking<J>): void {
    this.scheduler.release(booking);
    this.#dispatch();
  }

  #untilHeld(booking: Booking<J>, signal: AbortSignal, onWait: () => void): Promise<void> {
    const granted = this.#expect(booking);
    if (!booking.held) onWait();
    return unlessAborted(granted, signal);
  }

  #expect(booking: Booking<J>): Promise<void> {
    const decided = new Promise<void>((resolve) => this.#expected.set(booking, resolve));
    this.#dispatch();
    return decided;
  }

  #stop(): void {
    for (const file of this.#started.values()) file.abort(new Error('The run was interrupted.'));
    this.#dispatch();
  }

  #dispatch(): void {
    if (this.#options.stopping.aborted || this.#failure || this.scheduler.isDone) {
      if (this.#started.size === 0) this.#done.resolve();
      return;
    }
    const decisions = this.scheduler.decide();
    const isHandingOver = decisions.some(({ type }) => type === 'grant');
    for (const { type, booking } of decisions) {
      if (type === 'start') void this.#start(booking, isHandingOver && !booking.held);
      else if (type === 'withdraw') this.#started.get(booking)?.abort(new Withdrawn());
      else this.#expected.get(booking)?.();
    }
    this.#options.onSpare?.(this.scheduler.spareWorkers);
  }

  async #start(file: Booking<J>, mayLag: boolean): Promise<void> {
    const cancel = new AbortController();
    this.#started.set(file, cancel);
    try {
      // This never starts synchronously, since the file may call back while `dispatch` is still
      // going through its decisions.
      await (mayLag ? sleep(HAND_OVER_MS) : undefined);
      await this.#runners.get(file.job)?.(file, cancel.signal);
    } catch (error) {
      this.#failure ??= { error };
      this.#stop();
    }
    // A file that was withdrawn may have started again by now.
    if (this.#started.get(file) === cancel) this.#started.delete(file);
    if (!(cancel.signal.reason instanceof Withdrawn)) this.scheduler.finish(file);
    this.#dispatch();
  }
}

function deadlock(cycle: readonly Booking<NamedJob>[]): LanesError {
  const steps = cycle.map((waiter) => {
    const held = describeClaims(waiter.ancestors().flatMap(({ claims }) => claims));
    return `  ${waiter.job.name} holds ${held} and asks for ${describeClaims(waiter.claims)}`;
  });
  return new LanesError(
    `Deadlock. These tests would wait for each other forever:\n${steps.join('\n')}\n` +
      'Claim everything in one step: in one pragma, one useResource or one locked.',
  );
}
