import { conflict, type Mode } from '../model/claim';
import { find, getOrCreate, oneTo } from '../support/collections';
import type { Booking, Job } from './booking';

/** One resource: who is on each of its slots, and who is next. */
export class Lane<J extends Job> {
  readonly resource: string;
  readonly capacity: number;
  /** Files that wait with a reservation, oldest first. Nobody takes a slot that one ahead needs. */
  readonly line = new Set<Booking<J>>();
  /** Files that will join the lines through this lane, in the sequencer's order. */
  readonly backlog = new Set<Booking<J>>();
  /** The files of the backlog that only read. */
  readonly readerBacklog = new Set<Booking<J>>();
  /** Running files and tests that wait for this resource. They go ahead of the line. */
  readonly waitingBookings = new Set<Booking<J>>();
  /** The cost of the files that have not started, with readers counted as sharing the workers. */
  workLeft = 0;
  lastWorker: number | undefined;
  /** How many files have to be loading, for each slot, to keep it busy. */
  loadDepth = 1;
  /** For each slot in use, the bookings that hold it or are loading for it. */
  readonly #occupants = new Map<number, Set<Booking<J>>>();

  constructor(resource: string, capacity: number) {
    this.resource = resource;
    this.capacity = capacity;
  }

  /** The least time that this lane still needs. */
  get pressure(): number {
    return this.workLeft / this.capacity;
  }

  occupy(slot: number, booking: Booking<J>): void {
    getOrCreate(this.#occupants, slot, () => new Set()).add(booking);
  }

  vacate(slot: number, booking: Booking<J>): void {
    const occupants = this.#occupants.get(slot);
    occupants?.delete(booking);
    if (occupants?.size === 0) this.#occupants.delete(slot);
  }

  occupantsOf(slot: number): Booking<J>[] {
    return [...(this.#occupants.get(slot) ?? [])];
  }

  /**
   * The slot for a file that starts now, if one is left once everybody ahead has been served.
   * Without a `booking`, the question is about a newcomer at the end of the line.
   */
  slotToStart(mode: Mode, booking?: Booking<J>): number | undefined {
    const shared = find(this.#occupants.keys(), (slot) => this.#hasOnlyReaders(slot));
    let free = this.capacity - this.#occupants.size;
    if (free === 0 && (mode === 'write' || shared === undefined)) return undefined;

    let readerAhead = false;
    for (const ahead of this.#ahead(booking)) {
      if (ahead.modeOn(this.resource) === 'read') readerAhead = true;
      // Past this point even readers stay out, so that their slot drains for the writer.
      else if (--free < 0) return undefined;
    }
    if (mode === 'read' && shared !== undefined) return shared;
    if (mode === 'write' && readerAhead && shared === undefined) free--;
    return free > 0 ? this.#lowestFreeSlot() : undefined;
  }

  /** The slot with the shortest queue, if the queue is short enough to load one more file for it. */
  slotToLoad(
    booking: Booking<J>,
    isRunning: (occupant: Booking<J>) => boolean,
  ): number | undefined {
    if (find(this.line, () => true) !== booking) return undefined;
    const queue = (slot: number): number => {
      const occupants = this.occupantsOf(slot);
      return (
        occupants.filter(({ held }) => !held).length + (occupants.some(({ held }) => held) ? 1 : 0)
      );
    };
    return oneTo(this.capacity)
      .filter((slot) => queue(slot) <= this.loadDepth && this.occupantsOf(slot).every(isRunning))
      .sort((a, b) => queue(a) - queue(b))[0];
  }

  /** The bookings in line that have no more writers ahead of them than there are slots. No other can start. */
  *headOfLine(): Iterable<Booking<J>> {
    let writers = 0;
    for (const booking of this.line) {
      if (writers > this.capacity) return;
      yield booking;
      if (booking.modeOn(this.resource) === 'write') writers++;
    }
  }

  /** The slots that a waiter would accept, best first. */
  slotsToAsk(waiter: Booking<J>): number[] {
    const bound = waiter.slots.get(this.resource);
    if (bound !== undefined) return [bound];
    const rank = (slot: number): number =>
      !this.#occupants.has(slot) ? 1 : this.#hasOnlyReaders(slot) ? 0 : 2;
    return oneTo(this.capacity).sort((a, b) => rank(a) - rank(b));
  }

  /** Who holds the slot in a way that keeps the waiter out. */
  blockersOf(waiter: Booking<J>, slot: number): Booking<J>[] {
    return this.occupantsOf(slot).filter(
      (other) => other.held && !waiter.isWithin(other) && this.clash(waiter, other),
    );
  }

  clash(a: Booking<J>, b: Booking<J>): boolean {
    return conflict(a.modeOn(this.resource) ?? 'read', b.modeOn(this.resource) ?? 'read');
  }

  *#ahead(booking: Booking<J> | undefined): Iterable<Booking<J>> {
    // A waiter that is bound for a slot already counts as its occupant.
    for (const waiter of this.waitingBookings) if (!waiter.slots.has(this.resource)) yield waiter;
    for (const waiting of this.line) {
      if (waiting === booking) return;
      yield waiting;
    }
  }

  #hasOnlyReaders(slot: number): boolean {
    return !find(
      this.#occupants.get(slot) ?? [],
      (booking) => booking.modeOn(this.resource) === 'write',
    );
  }

  #lowestFreeSlot(): number {
    let slot = 1;
    while (this.#occupants.has(slot)) slot++;
    return slot;
  }
}
