import type { SlotNumbers } from '../model/claim';
import { find } from '../support/collections';
import type { Booking, Job } from './booking';
import type { Lane } from './lane';
import type { Lanes } from './lanes';

export interface Choice<J extends Job> {
  booking: Booking<J>;
  slots: SlotNumbers;
}

/**
 * The files that have not started, and which of them is next.
 *
 * A file waits in the backlog of its narrowest lane. When its turn comes it joins the lines of all
 * its lanes at once, so all lines agree on who is ahead, and the oldest file in them can only be
 * waiting for files that run. That is why nothing deadlocks or starves.
 */
export class WaitingFiles<J extends Job> {
  readonly #lanes: Lanes<J>;
  readonly #workers: number;
  /** With this, there is no backlog: all files are in line from the start. */
  readonly #keepsOrder: boolean;
  /** Files in no line: those with no claim, or all of them when there is only one worker. */
  readonly #inOrder = new Set<Booking<J>>();
  readonly #isolated = new Set<Booking<J>>();
  /** By rank: for each file with no claim, the longest measured one from there on. */
  readonly #longestFrom: Float64Array;
  /** Lanes that may have waiting files. Kept between calls, since it stays almost sorted. */
  #active: Lane<J>[];

  constructor(
    bookings: readonly Booking<J>[],
    lanes: Lanes<J>,
    workers: number,
    keepsOrder: boolean,
  ) {
    this.#keepsOrder = keepsOrder;
    this.#lanes = lanes;
    this.#workers = workers;
    this.#longestFrom = new Float64Array(bookings.length);
    bookings.forEach((booking, rank) => {
      booking.rank = rank;
      this.#add(booking);
    });
    let longest = 0;
    for (const booking of [...this.#inOrder].reverse()) {
      if (booking.job.measured) longest = Math.max(longest, booking.job.cost);
      this.#longestFrom[booking.rank] = longest;
    }
    this.#active = lanes.all();
    for (const lane of this.#byPressure()) this.#refill(lane);
  }

  /** The file that should take the next free worker. */
  next(): Choice<J> | undefined {
    // Isolated files go first: at the start there is no pool to drain for them.
    const isolated = this.#firstToStart(this.#isolated);
    if (isolated) return isolated;

    const unlaned = this.#firstToStart(this.#inOrder);
    const longest = (unlaned && this.#longestFrom[unlaned.booking.rank]) ?? 0;
    for (const lane of this.#byPressure()) {
      if (lane.pressure < longest && longest > 0) break;
      const choice = this.#nextIn(lane);
      if (choice) return choice;
    }
    return unlaned;
  }

  /** A file that cannot start yet, but could load while it waits. */
  nextToLoad(isRunning: (booking: Booking<J>) => boolean): Choice<J> | undefined {
    for (const { line } of this.#byPressure()) {
      const [booking] = line;
      if (!booking?.job.preload || booking.job.isolated) continue;
      const slots = this.#lanes.slotsFor(booking, (lane) => lane.slotToLoad(booking, isRunning));
      if (slots) return { booking, slots };
    }
    return undefined;
  }

  remove(booking: Booking<J>): void {
    this.#inOrder.delete(booking);
    this.#isolated.delete(booking);
    this.#countWork(booking, -1);
    for (const lane of this.#lanes.of(booking)) lane.line.delete(booking);
    for (const lane of this.#lanes.of(booking)) this.#refill(lane);
  }

  /** Takes back a file that had to give up its slots. */
  putBack(booking: Booking<J>): void {
    this.#add(booking);
    this.#active = this.#lanes.all();
    for (const lane of this.#lanes.of(booking)) this.#refill(lane);
    if (!this.#keepsOrder) return;
    for (const queue of [this.#inOrder, ...this.#active.map(({ line }) => line)]) {
      const byRank = [...queue].sort((a, b) => a.rank - b.rank);
      queue.clear();
      for (const waiting of byRank) queue.add(waiting);
    }
  }

  #add(booking: Booking<J>): void {
    this.#countWork(booking, 1);
    if (this.#workers === 1 || (booking.claims.length === 0 && !booking.job.isolated)) {
      this.#inOrder.add(booking);
    } else if (booking.job.isolated) {
      this.#isolated.add(booking);
      this.#lineUp(booking);
    } else if (this.#keepsOrder) {
      this.#lineUp(booking);
    } else {
      const home = this.#homeOf(booking);
      home?.backlog.add(booking);
      if (booking.claims.every(({ mode }) => mode === 'read')) home?.readerBacklog.add(booking);
    }
  }

  /** The lane in whose backlog the file waits. An isolated file waits in none. */
  #homeOf(booking: Booking<J>): Lane<J> | undefined {
    if (booking.job.isolated) return undefined;
    const lanes = this.#lanes.of(booking);
    const written = lanes.filter((lane) => booking.modeOn(lane.resource) === 'write');
    return written.sort((a, b) => a.capacity - b.capacity)[0] ?? lanes[0];
  }

  #countWork(booking: Booking<J>, sign: 1 | -1): void {
    for (const { resource, mode } of booking.claims) {
      this.#lanes.get(resource).workLeft +=
        (sign * booking.job.cost) / (mode === 'read' ? this.#workers : 1);
    }
  }

  #byPressure(): Lane<J>[] {
    const rankOf = ({ line: [first], backlog: [next] }: Lane<J>): number =>
      (first ?? next)?.rank ?? 0;
    this.#active = this.#active.filter(({ line, backlog }) => line.size + backlog.size > 0);
    return this.#active.sort((a, b) => b.pressure - a.pressure || rankOf(a) - rankOf(b));
  }

  #nextIn(lane: Lane<J>): Choice<J> | undefined {
    let choice = this.#firstToStart(lane.headOfLine());
    while (
      !choice &&
      lane.backlog.size > 0 &&
      (lane.slotToStart('read') ?? lane.slotToStart('write'))
    ) {
      choice = this.#firstToStart(this.#promote(lane));
    }
    return choice;
  }

  #firstToStart(bookings: Iterable<Booking<J>>): Choice<J> | undefined {
    for (const booking of bookings) {
      const slots = this.#lanes.slotsFor(booking, (lane) =>
        lane.slotToStart(booking.modeOn(lane.resource) ?? 'write', booking),
      );
      if (slots) return { booking, slots };
    }
    return undefined;
  }

  /** A lane with files left always has one in line, so that its reservation is in force. */
  #refill(lane: Lane<J>): void {
    if (lane.backlog.size > 0 && !find(lane.line, (booking) => this.#homeOf(booking) === lane)) {
      this.#promote(lane);
    }
  }

  /** Lines up the next file of the backlog. A reader brings along as many as can run beside it. */
  #promote({ backlog, readerBacklog }: Lane<J>): Booking<J>[] {
    const [next] = backlog;
    if (!next) return [];
    const batch = [next];
    if (readerBacklog.has(next)) {
      for (const reader of readerBacklog) {
        if (batch.length === this.#workers) break;
        if (reader !== next) batch.push(reader);
      }
    }
    for (const booking of batch) {
      backlog.delete(booking);
      readerBacklog.delete(booking);
      this.#lineUp(booking);
    }
    return batch;
  }

  #lineUp(booking: Booking<J>): void {
    for (const lane of this.#lanes.of(booking)) lane.line.add(booking);
  }
}
