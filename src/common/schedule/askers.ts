import type { Slots } from '../claim';
import type { Hold, Job } from './hold';
import type { Lane } from './lane';
import type { Lanes } from './lanes';

/** Files and tests that have a worker and wait for their claims, in order of arrival. */
export class Askers<J extends Job> {
  readonly #lanes: Lanes<J>;
  readonly #keepsOrder: boolean;
  readonly #waiting = new Set<Hold<J>>();

  constructor(lanes: Lanes<J>, keepsOrder: boolean) {
    this.#keepsOrder = keepsOrder;
    this.#lanes = lanes;
  }

  add(asker: Hold<J>): void {
    for (const lane of this.#lanes.of(asker)) {
      lane.askers.add(asker);
      const inherited = asker
        .ancestors()
        .find(({ slots }) => slots.has(lane.resource))
        ?.slots.get(lane.resource);
      if (inherited !== undefined) this.#lanes.seat(asker, new Map([[lane.resource, inherited]]));
    }
    this.#waiting.add(asker);
  }

  remove(asker: Hold<J>): void {
    for (const lane of this.#lanes.of(asker)) lane.askers.delete(asker);
    this.#waiting.delete(asker);
  }

  /** Gives their claims to all who can have them now. */
  grant(): Hold<J>[] {
    const granted: Hold<J>[] = [];
    for (const asker of this.#waiting) {
      if (this.#isOutOfTurn(asker)) continue;
      const slots = this.#slotsFor(asker, (lane, slot) =>
        this.#mustLetOthersFirst(asker, lane, slot),
      );
      if (!slots) continue;
      this.remove(asker);
      this.#lanes.seat(asker, slots);
      asker.held = true;
      granted.push(asker);
    }
    return granted;
  }

  /** Everyone who holds a slot that some asker is waiting for. */
  blockers(): Set<Hold<J>> {
    return new Set([...this.#waiting].flatMap((asker) => this.#blockersOf(asker)));
  }

  /** The askers that would wait for each other for ever, starting with this one; or none. */
  cycleThrough(asker: Hold<J>): Hold<J>[] {
    // A hold ends by itself unless something within it is waiting. Strike off whoever that serves.
    const stuck = new Set(this.#waiting);
    const stuckWithin = (hold: Hold<J>): Hold<J>[] =>
      [...stuck].filter((other) => other.isWithin(hold));
    const isPermanent = (hold: Hold<J>): boolean => stuckWithin(hold).length > 0;
    for (let before = Infinity; stuck.size < before;) {
      before = stuck.size;
      for (const other of stuck) {
        const isServed = this.#lanes
          .of(other)
          .every((lane) =>
            lane.slotsToAsk(other).some((slot) => !lane.blockersOf(other, slot).some(isPermanent)),
          );
        if (isServed) stuck.delete(other);
      }
    }
    const cycle = new Set(stuck.has(asker) ? [asker] : []);
    for (const member of cycle) {
      for (const next of this.#blockersOf(member).flatMap(stuckWithin)) cycle.add(next);
    }
    return [...cycle];
  }

  #slotsFor(asker: Hold<J>, isTaken: (lane: Lane<J>, slot: number) => boolean): Slots | undefined {
    return this.#lanes.slotsFor(asker, (lane) =>
      lane
        .slotsToAsk(asker)
        .find((slot) => lane.blockersOf(asker, slot).length === 0 && !isTaken(lane, slot)),
    );
  }

  #blockersOf(asker: Hold<J>): Hold<J>[] {
    return this.#lanes.of(asker).flatMap((lane) => {
      const bySlot = lane.slotsToAsk(asker).map((slot) => lane.blockersOf(asker, slot));
      return bySlot.every((blockers) => blockers.length > 0) ? bySlot.flat() : [];
    });
  }

  /** A file that has loaded faster than one that comes before it. */
  #isOutOfTurn(asker: Hold<J>): boolean {
    if (!this.#keepsOrder || asker.parent) return false;
    const comesFirst = (other: Hold<J>): boolean =>
      !other.parent && !other.held && other.rank < asker.rank;
    return this.#lanes
      .of(asker)
      .some((lane) => lane.capacity === 1 && lane.occupantsOf(1).some(comesFirst));
  }

  /** Turns are fair, but one who already holds something never queues: those ahead may wait for it. */
  #mustLetOthersFirst(asker: Hold<J>, lane: Lane<J>, slot: number): boolean {
    if (asker.ancestors().some(({ claims }) => claims.length > 0)) return false;
    for (const earlier of lane.askers) {
      if (earlier === asker) break;
      if (!lane.clash(asker, earlier) || this.#isOutOfTurn(earlier)) continue;
      const wanted = lane.slotsToAsk(earlier);
      const reserved =
        wanted.find((other) => lane.blockersOf(earlier, other).length === 0) ?? wanted[0];
      if (reserved === slot) return true;
    }
    return false;
  }
}
