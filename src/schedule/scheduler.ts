import type { Claim } from '../model/claim';
import { find, oneTo } from '../support/collections';
import { Hold, type Job, NO_SLOTS } from './hold';
import { Lanes } from './lanes';
import { type Choice, WaitingFiles } from './waiting-files';
import { WaitingHolds } from './waiting-holds';

export interface SchedulerOptions {
  workers: number;
  capacityOf: (resource: string) => number;
  /** The order of the jobs is the project's own, which a lane with one slot then keeps exactly. */
  keepsOrder?: boolean;
}

export type Decision<J extends Job> =
  /** Run the file. If `hold.held` is false it may only load, and must `arrive` before its first test. */
  | { type: 'start'; hold: Hold<J>; worker: number }
  /** A parked file has a worker again. */
  | { type: 'resume'; hold: Hold<J>; worker: number }
  /** A parked file lost its slots to a running test, and will start again later. */
  | { type: 'withdraw'; hold: Hold<J> }
  /** One who asked or arrived now holds its claims. */
  | { type: 'grant'; hold: Hold<J> };

/** Decides what runs where. It has no clock and does no I/O: report what happened, then call `decide`. */
export class Scheduler<J extends Job> {
  readonly #workers: number;
  readonly #lanes: Lanes<J>;
  readonly #waitingFiles: WaitingFiles<J>;
  readonly #waitingHolds: WaitingHolds<J>;
  /** The most recently used comes first. */
  readonly #idle: number[];
  readonly #running = new Set<Hold<J>>();
  /** Files that keep their slots but have no worker, because another process is in their way. */
  readonly #parked = new Set<Hold<J>>();
  readonly #unparked = new Set<Hold<J>>();
  #unfinished: number;

  constructor(jobs: readonly J[], { workers, capacityOf, keepsOrder = false }: SchedulerOptions) {
    this.#workers = workers;
    this.#lanes = new Lanes(capacityOf);
    this.#waitingFiles = new WaitingFiles(
      jobs.map((job) => new Hold(job, job.claims)),
      this.#lanes,
      workers,
      keepsOrder,
    );
    this.#waitingHolds = new WaitingHolds(this.#lanes, keepsOrder);
    this.#idle = oneTo(workers);
    this.#unfinished = jobs.length;
  }

  get isDone(): boolean {
    return this.#unfinished === 0;
  }

  /** Workers that may do other work. While an isolated file runs there are none. */
  get spareWorkers(): readonly number[] {
    return this.#isIsolating() ? [] : this.#idle;
  }

  decide(): Decision<J>[] {
    const withdrawn =
      this.#parked.size === 0
        ? []
        : [...this.#waitingHolds.blockers()].filter((hold) => this.#parked.has(hold));
    for (const hold of withdrawn) this.withdraw(hold);
    return [
      ...withdrawn.map((hold) => ({ type: 'withdraw' as const, hold })),
      ...this.#waitingHolds.grant().map((hold) => ({ type: 'grant' as const, hold })),
      ...this.#assignWorkers(this.#pickFiles()),
    ];
  }

  finish(file: Hold<J>): void {
    this.#freeWorker(file);
    this.#parked.delete(file);
    this.#unparked.delete(file);
    this.release(file);
    this.#unfinished--;
  }

  /** The file cannot have its locks yet, so its worker goes to other files. */
  park(file: Hold<J>): void {
    this.#freeWorker(file);
    this.#parked.add(file);
  }

  /** The parked file has its locks, and takes the next free worker. */
  unpark(file: Hold<J>): void {
    this.#unparked.add(file);
  }

  /** The parked file gives up its slots and waits like any other. */
  withdraw(file: Hold<J>): void {
    this.#parked.delete(file);
    this.#unparked.delete(file);
    this.#lanes.unassign(file);
    this.#waitingFiles.putBack(file);
  }

  /** The file has loaded and now needs its claims. */
  arrive(file: Hold<J>): void {
    this.#waitingHolds.add(file);
  }

  /** A block or test needs claims of its own. If it could never have them, `cycle` says why. */
  ask(
    parent: Hold<J>,
    claims: readonly Claim[],
    fixed = NO_SLOTS,
  ): { hold: Hold<J>; cycle: Hold<J>[] } {
    const hold = new Hold(parent.job, claims, parent);
    this.#waitingHolds.add(hold, fixed);
    const cycle = this.#waitingHolds.cycleThrough(hold);
    if (cycle.length > 0) this.release(hold);
    return { hold, cycle };
  }

  /** Ends a hold that `ask` began, whether it was granted or not. */
  release(hold: Hold<J>): void {
    this.#waitingHolds.remove(hold);
    this.#lanes.unassign(hold);
  }

  /** Learns from a preloaded file how many have to be loading for its lanes to stay busy. */
  observeLoad(file: Hold<J>, loadMs: number, holdMs: number): void {
    const depth = Math.min(this.#workers, Math.ceil(loadMs / Math.max(holdMs, 1)));
    for (const lane of this.#lanes.of(file)) lane.loadDepth = Math.max(1, depth);
  }

  #pickFiles(): Hold<J>[] {
    const picked: Hold<J>[] = [];
    const hasWorker = (): boolean => picked.length < this.#idle.length;
    if (this.#isIsolating()) return picked;

    for (let next = this.#nextFile(picked); next; next = this.#nextFile(picked)) {
      // With other files wanting the workers, nobody could use the time that a late lock saves.
      if (!hasWorker()) return picked;
      // Starting nothing lets the pool drain.
      if (next.hold.job.isolated && this.#running.size + picked.length > 0) return picked;
      if (!this.#parked.has(next.hold)) this.#take(next);
      next.hold.held = true;
      picked.push(next.hold);
      if (next.hold.job.isolated) return picked;
    }

    for (const hold of picked) if (hold.job.preload && !this.#parked.has(hold)) hold.held = false;
    while (hasWorker()) {
      const next = this.#waitingFiles.nextToLoad((hold) => !this.#parked.has(hold));
      if (!next) break;
      this.#take(next);
      picked.push(next.hold);
    }
    return picked;
  }

  #nextFile(picked: readonly Hold<J>[]): Choice<J> | undefined {
    const hold = find(this.#unparked, (file) => !picked.includes(file));
    return hold ? { hold, slots: hold.slots } : this.#waitingFiles.next();
  }

  #take({ hold, slots }: Choice<J>): void {
    this.#waitingFiles.remove(hold);
    this.#lanes.assign(hold, slots);
  }

  #assignWorkers(files: readonly Hold<J>[]): Decision<J>[] {
    const assign = (file: Hold<J>, worker: number | undefined): void => {
      if (worker === undefined || this.#running.has(file)) return;
      this.#idle.splice(this.#idle.indexOf(worker), 1);
      this.#running.add(file);
      file.worker = worker;
      for (const lane of this.#lanes.of(file)) lane.lastWorker = worker;
    };
    // First the lanes that can stay on their warm worker, then the rest.
    for (const file of files) {
      assign(
        file,
        this.#idle.find((worker) =>
          this.#lanes.of(file).some((lane) => lane.lastWorker === worker),
        ),
      );
    }
    for (const file of files) assign(file, this.#idle[0]);

    return files.map((hold) => {
      this.#unparked.delete(hold);
      const type = this.#parked.delete(hold) ? 'resume' : 'start';
      return { type, hold, worker: hold.worker };
    });
  }

  #freeWorker(file: Hold<J>): void {
    if (this.#running.delete(file)) this.#idle.unshift(file.worker);
  }

  #isIsolating(): boolean {
    return find(this.#running, ({ job }) => job.isolated) !== undefined;
  }
}
