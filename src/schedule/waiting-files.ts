import type { SlotNumbers } from '../model/claim';
import { find } from '../support/collections';
import type { Hold, Job } from './hold';
import type { Lane } from './lane';
import type { Lanes } from './lanes';

export interface Choice<J extends Job> {
  hold: Hold<J>;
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
  /** Then there is no backlog: all files are in line from the start. */
  readonly #keepsOrder: boolean;
  /** Files in no line: those with no claim, or all of them when there is only one worker. */
  readonly #inOrder = new Set<Hold<J>>();
  readonly #isolated = new Set<Hold<J>>();
  /** By rank: for each file with no claim, the longest measured one from there on. */
  readonly #longestFrom: Float64Array;
  /** Lanes that may have waiting files. Kept between calls, since it stays almost sorted. */
  #active: Lane<J>[];

  constructor(holds: readonly Hold<J>[], lanes: Lanes<J>, workers: number, keepsOrder: boolean) {
    this.#keepsOrder = keepsOrder;
    this.#lanes = lanes;
    this.#workers = workers;
    this.#longestFrom = new Float64Array(holds.length);
    holds.forEach((hold, rank) => {
      hold.rank = rank;
      this.#add(hold);
    });
    let longest = 0;
    for (const hold of [...this.#inOrder].reverse()) {
      if (hold.job.measured) longest = Math.max(longest, hold.job.cost);
      this.#longestFrom[hold.rank] = longest;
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
    const longest = (unlaned && this.#longestFrom[unlaned.hold.rank]) ?? 0;
    for (const lane of this.#byPressure()) {
      if (lane.pressure < longest && longest > 0) break;
      const choice = this.#nextIn(lane);
      if (choice) return choice;
    }
    return unlaned;
  }

  /** A file that cannot start yet, but could load while it waits. */
  nextToLoad(isRunning: (hold: Hold<J>) => boolean): Choice<J> | undefined {
    for (const { line } of this.#byPressure()) {
      const [hold] = line;
      if (!hold?.job.preload || hold.job.isolated) continue;
      const slots = this.#lanes.slotsFor(hold, (lane) => lane.slotToLoad(hold, isRunning));
      if (slots) return { hold, slots };
    }
    return undefined;
  }

  remove(hold: Hold<J>): void {
    this.#inOrder.delete(hold);
    this.#isolated.delete(hold);
    this.#countWork(hold, -1);
    for (const lane of this.#lanes.of(hold)) lane.line.delete(hold);
    for (const lane of this.#lanes.of(hold)) this.#refill(lane);
  }

  /** Takes back a file that had to give up its slots. */
  putBack(hold: Hold<J>): void {
    this.#add(hold);
    this.#active = this.#lanes.all();
    for (const lane of this.#lanes.of(hold)) this.#refill(lane);
    if (!this.#keepsOrder) return;
    for (const queue of [this.#inOrder, ...this.#active.map(({ line }) => line)]) {
      const byRank = [...queue].sort((a, b) => a.rank - b.rank);
      queue.clear();
      for (const waiting of byRank) queue.add(waiting);
    }
  }

  #add(hold: Hold<J>): void {
    this.#countWork(hold, 1);
    if (this.#workers === 1 || (hold.claims.length === 0 && !hold.job.isolated)) {
      this.#inOrder.add(hold);
    } else if (hold.job.isolated) {
      this.#isolated.add(hold);
      this.#lineUp(hold);
    } else if (this.#keepsOrder) {
      this.#lineUp(hold);
    } else {
      const home = this.#homeOf(hold);
      home?.backlog.add(hold);
      if (hold.claims.every(({ mode }) => mode === 'read')) home?.readerBacklog.add(hold);
    }
  }

  /** The lane in whose backlog the file waits. An isolated file waits in none. */
  #homeOf(hold: Hold<J>): Lane<J> | undefined {
    if (hold.job.isolated) return undefined;
    const lanes = this.#lanes.of(hold);
    const written = lanes.filter((lane) => hold.modeOn(lane.resource) === 'write');
    return written.sort((a, b) => a.capacity - b.capacity)[0] ?? lanes[0];
  }

  #countWork(hold: Hold<J>, sign: 1 | -1): void {
    for (const { resource, mode } of hold.claims) {
      this.#lanes.get(resource).workLeft +=
        (sign * hold.job.cost) / (mode === 'read' ? this.#workers : 1);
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

  #firstToStart(holds: Iterable<Hold<J>>): Choice<J> | undefined {
    for (const hold of holds) {
      const slots = this.#lanes.slotsFor(hold, (lane) =>
        lane.slotToStart(hold.modeOn(lane.resource) ?? 'write', hold),
      );
      if (slots) return { hold, slots };
    }
    return undefined;
  }

  /** A lane with files left always has one in line, so that its reservation is in force. */
  #refill(lane: Lane<J>): void {
    if (lane.backlog.size > 0 && !find(lane.line, (hold) => this.#homeOf(hold) === lane)) {
      this.#promote(lane);
    }
  }

  /** Lines up the next file of the backlog. A reader brings along as many as can run beside it. */
  #promote({ backlog, readerBacklog }: Lane<J>): Hold<J>[] {
    const [next] = backlog;
    if (!next) return [];
    const batch = [next];
    if (readerBacklog.has(next)) {
      for (const reader of readerBacklog) {
        if (batch.length === this.#workers) break;
        if (reader !== next) batch.push(reader);
      }
    }
    for (const hold of batch) {
      backlog.delete(hold);
      readerBacklog.delete(hold);
      this.#lineUp(hold);
    }
    return batch;
  }

  #lineUp(hold: Hold<J>): void {
    for (const lane of this.#lanes.of(hold)) lane.line.add(hold);
  }
}
