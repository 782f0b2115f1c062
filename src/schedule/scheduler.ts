import type { Claim } from '../model/claim';
import { find, oneTo } from '../support/collections';
import { Booking, type Job, NO_SLOTS } from './booking';
import { Lanes } from './lanes';
import { WaitingBookings } from './waiting-bookings';
import { type Choice, WaitingFiles } from './waiting-files';

export interface SchedulerOptions {
  workers: number;
  capacityOf: (resource: string) => number;
  /** The order of the jobs is the project's own, which a lane with one slot then keeps exactly. */
  keepsOrder?: boolean;
}

export type Decision<J extends Job> =
  /**
   * Run the file. If the booking is not held yet, the file may only load, and must `arrive` before
   * its first test.
   */
  | { type: 'start'; booking: Booking<J>; worker: number }
  /** A parked file has a worker again. */
  | { type: 'resume'; booking: Booking<J>; worker: number }
  /** A parked file lost its slots to a running test, and will start again later. */
  | { type: 'withdraw'; booking: Booking<J> }
  /** A booking that has asked or arrived now holds its claims. */
  | { type: 'grant'; booking: Booking<J> };

/** Decides what runs where. It has no clock and does no I/O: report what happened, then call `decide`. */
export class Scheduler<J extends Job> {
  readonly #workers: number;
  readonly #lanes: Lanes<J>;
  readonly #waitingFiles: WaitingFiles<J>;
  readonly #waitingBookings: WaitingBookings<J>;
  /** The idle workers, the most recently used first. */
  readonly #idle: number[];
  readonly #running = new Set<Booking<J>>();
  /** Files that keep their slots but have no worker, because another process is in their way. */
  readonly #parked = new Set<Booking<J>>();
  readonly #unparked = new Set<Booking<J>>();
  #unfinished: number;

  constructor(jobs: readonly J[], { workers, capacityOf, keepsOrder = false }: SchedulerOptions) {
    this.#workers = workers;
    this.#lanes = new Lanes(capacityOf);
    this.#waitingFiles = new WaitingFiles(
      jobs.map((job) => new Booking(job, job.claims)),
      this.#lanes,
      workers,
      keepsOrder,
    );
    this.#waitingBookings = new WaitingBookings(this.#lanes, keepsOrder);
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
        : [...this.#waitingBookings.blockers()].filter((booking) => this.#parked.has(booking));
    for (const booking of withdrawn) this.withdraw(booking);
    return [
      ...withdrawn.map((booking) => ({ type: 'withdraw' as const, booking })),
      ...this.#waitingBookings.grant().map((booking) => ({ type: 'grant' as const, booking })),
      ...this.#assignWorkers(this.#pickFiles()),
    ];
  }

  finish(file: Booking<J>): void {
    this.#freeWorker(file);
    this.#parked.delete(file);
    this.#unparked.delete(file);
    this.release(file);
    this.#unfinished--;
  }

  /** The file cannot have its locks yet, so its worker goes to other files. */
  park(file: Booking<J>): void {
    this.#freeWorker(file);
    this.#parked.add(file);
  }

  /** The parked file has its locks, and takes the next free worker. */
  unpark(file: Booking<J>): void {
    this.#unparked.add(file);
  }

  /** The parked file gives up its slots and waits like any other. */
  withdraw(file: Booking<J>): void {
    this.#parked.delete(file);
    this.#unparked.delete(file);
    this.#lanes.unassign(file);
    this.#waitingFiles.putBack(file);
  }

  /** The file has loaded and now needs its claims. */
  arrive(file: Booking<J>): void {
    this.#waitingBookings.add(file);
  }

  /** A block or test needs claims of its own. If it could never have them, `cycle` says why. */
  ask(
    parent: Booking<J>,
    claims: readonly Claim[],
    fixed = NO_SLOTS,
  ): { booking: Booking<J>; cycle: Booking<J>[] } {
    const booking = new Booking(parent.job, claims, parent);
    this.#waitingBookings.add(booking, fixed);
    const cycle = this.#waitingBookings.cycleThrough(booking);
    if (cycle.length > 0) this.release(booking);
    return { booking, cycle };
  }

  /** Ends a booking that `ask` began, whether it was granted or not. */
  release(booking: Booking<J>): void {
    this.#waitingBookings.remove(booking);
    this.#lanes.unassign(booking);
  }

  /** Learns from a preloaded file how many have to be loading for its lanes to stay busy. */
  observeLoad(file: Booking<J>, loadMs: number, holdMs: number): void {
    const depth = Math.min(this.#workers, Math.ceil(loadMs / Math.max(holdMs, 1)));
    for (const lane of this.#lanes.of(file)) lane.loadDepth = Math.max(1, depth);
  }

  #pickFiles(): Booking<J>[] {
    const picked: Booking<J>[] = [];
    const hasWorker = (): boolean => picked.length < this.#idle.length;
    if (this.#isIsolating()) return picked;

    for (let next = this.#nextFile(picked); next; next = this.#nextFile(picked)) {
      // With other files wanting the workers, nobody could use the time that a late lock saves.
      if (!hasWorker()) return picked;
      // Starting nothing lets the pool drain.
      if (next.booking.job.isolated && this.#running.size + picked.length > 0) return picked;
      if (!this.#parked.has(next.booking)) this.#take(next);
      next.booking.held = true;
      picked.push(next.booking);
      if (next.booking.job.isolated) return picked;
    }

    for (const booking of picked) {
      if (booking.job.preload && !this.#parked.has(booking)) booking.held = false;
    }
    while (hasWorker()) {
      const next = this.#waitingFiles.nextToLoad((booking) => !this.#parked.has(booking));
      if (!next) break;
      this.#take(next);
      picked.push(next.booking);
    }
    return picked;
  }

  #nextFile(picked: readonly Booking<J>[]): Choice<J> | undefined {
    const booking = find(this.#unparked, (file) => !picked.includes(file));
    return booking ? { booking, slots: booking.slots } : this.#waitingFiles.next();
  }

  #take({ booking, slots }: Choice<J>): void {
    this.#waitingFiles.remove(booking);
    this.#lanes.assign(booking, slots);
  }

  #assignWorkers(files: readonly Booking<J>[]): Decision<J>[] {
    const assign = (file: Booking<J>, worker: number | undefined): void => {
      if (worker === undefined || this.#running.has(file)) return;
      this.#idle.splice(this.#idle.indexOf(worker), 1);
      this.#running.add(file);
      file.worker = worker;
      for (const lane of this.#lanes.of(file)) lane.lastWorker = worker;
    };
    // Lanes that can stay on their warm worker are served first, and then the rest.
    for (const file of files) {
      assign(
        file,
        this.#idle.find((worker) =>
          this.#lanes.of(file).some((lane) => lane.lastWorker === worker),
        ),
      );
    }
    for (const file of files) assign(file, this.#idle[0]);

    return files.map((booking) => {
      this.#unparked.delete(booking);
      const type = this.#parked.delete(booking) ? 'resume' : 'start';
      return { type, booking, worker: booking.worker };
    });
  }

  #freeWorker(file: Booking<J>): void {
    if (this.#running.delete(file)) this.#idle.unshift(file.worker);
  }

  #isIsolating(): boolean {
    return find(this.#running, ({ job }) => job.isolated) !== undefined;
  }
}
