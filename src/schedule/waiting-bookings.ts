import type { SlotNumbers } from '../model/claim';
import type { Booking, Job } from './booking';
import type { Lane } from './lane';
import type { Lanes } from './lanes';

/** Files and tests that have a worker and wait for their claims, in order of arrival. */
export class WaitingBookings<J extends Job> {
  readonly #lanes: Lanes<J>;
  readonly #keepsOrder: boolean;
  readonly #waiting = new Set<Booking<J>>();

  constructor(lanes: Lanes<J>, keepsOrder: boolean) {
    this.#keepsOrder = keepsOrder;
    this.#lanes = lanes;
  }

  /** A waiter has to take the slots that its ancestors have, or else those in `fixed`. */
  add(waiter: Booking<J>, fixed?: SlotNumbers): void {
    for (const lane of this.#lanes.of(waiter)) {
      lane.waitingBookings.add(waiter);
      const bound =
        waiter
          .ancestors()
          .find(({ slots }) => slots.has(lane.resource))
          ?.slots.get(lane.resource) ?? fixed?.get(lane.resource);
      if (bound !== undefined) {
        this.#lanes.assign(waiter, new Map([[lane.resource, bound]]));
      }
    }
    this.#waiting.add(waiter);
  }

  remove(waiter: Booking<J>): void {
    for (const lane of this.#lanes.of(waiter)) lane.waitingBookings.delete(waiter);
    this.#waiting.delete(waiter);
  }

  /** Gives their claims to all who can have them now. */
  grant(): Booking<J>[] {
    const granted: Booking<J>[] = [];
    for (const waiter of this.#waiting) {
      if (this.#isOutOfTurn(waiter)) continue;
      const slots = this.#slotsFor(waiter, (lane, slot) =>
        this.#mustLetOthersFirst(waiter, lane, slot),
      );
      if (!slots) continue;
      this.remove(waiter);
      this.#lanes.assign(waiter, slots);
      waiter.held = true;
      granted.push(waiter);
    }
    return granted;
  }

  /** Everyone who holds a slot that some waiter is waiting for. */
  blockers(): Set<Booking<J>> {
    return new Set([...this.#waiting].flatMap((waiter) => this.#blockersOf(waiter)));
  }

  /** The waiters that would wait for each other for ever, starting with this one; or none. */
  cycleThrough(waiter: Booking<J>): Booking<J>[] {
    // A booking ends by itself unless something within it is waiting. Every waiter that such
    // bookings would unblock is not stuck.
    const stuck = new Set(this.#waiting);
    const stuckWithin = (booking: Booking<J>): Booking<J>[] =>
      [...stuck].filter((other) => other.isWithin(booking));
    const isPermanent = (booking: Booking<J>): boolean => stuckWithin(booking).length > 0;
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
    const cycle = new Set(stuck.has(waiter) ? [waiter] : []);
    for (const member of cycle) {
      for (const next of this.#blockersOf(member).flatMap(stuckWithin)) cycle.add(next);
    }
    return [...cycle];
  }

  #slotsFor(
    waiter: Booking<J>,
    isTaken: (lane: Lane<J>, slot: number) => boolean,
  ): SlotNumbers | undefined {
    return this.#lanes.slotsFor(waiter, (lane) =>
      lane
        .slotsToAsk(waiter)
        .find((slot) => lane.blockersOf(waiter, slot).length === 0 && !isTaken(lane, slot)),
    );
  }

  #blockersOf(waiter: Booking<J>): Booking<J>[] {
    return this.#lanes.of(waiter).flatMap((lane) => {
      const bySlot = lane.slotsToAsk(waiter).map((slot) => lane.blockersOf(waiter, slot));
      return bySlot.every((blockers) => blockers.length > 0) ? bySlot.flat() : [];
    });
  }

  /** Whether the file has loaded faster than one that comes before it. */
  #isOutOfTurn(waiter: Booking<J>): boolean {
    if (!this.#keepsOrder || waiter.parent) return false;
    const comesFirst = (other: Booking<J>): boolean =>
      !other.parent && !other.held && other.rank < waiter.rank;
    return this.#lanes
      .of(waiter)
      .some((lane) => lane.capacity === 1 && lane.occupantsOf(1).some(comesFirst));
  }

  /**
   * Turns are fair, but a booking that already holds something never queues, since those ahead may
   * be waiting for it.
   */
  #mustLetOthersFirst(waiter: Booking<J>, lane: Lane<J>, slot: number): boolean {
    if (waiter.ancestors().some(({ claims }) => claims.length > 0)) return false;
    for (const earlier of lane.waitingBookings) {
      if (earlier === waiter) break;
      if (!lane.clash(waiter, earlier) || this.#isOutOfTurn(earlier)) continue;
      const wanted = lane.slotsToAsk(earlier);
      const reserved =
        wanted.find((other) => lane.blockersOf(earlier, other).length === 0) ?? wanted[0];
      if (reserved === slot) return true;
    }
    return false;
  }
}
