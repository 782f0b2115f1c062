import type { SlotNumbers } from '../model/claim';
import { getOrCreate } from '../support/collections';
import { type Booking, type Job, NO_SLOTS } from './booking';
import { Lane } from './lane';

/** The lanes of a run, made on first use. */
export class Lanes<J extends Job> {
  readonly #lanes = new Map<string, Lane<J>>();
  readonly #capacityOf: (resource: string) => number;

  constructor(capacityOf: (resource: string) => number) {
    this.#capacityOf = capacityOf;
  }

  get(resource: string): Lane<J> {
    return getOrCreate(this.#lanes, resource, () => new Lane(resource, this.#capacityOf(resource)));
  }

  all(): Lane<J>[] {
    return [...this.#lanes.values()];
  }

  of(booking: Booking<J>): Lane<J>[] {
    return booking.claims.map(({ resource }) => this.get(resource));
  }

  /** A slot in every lane of the booking, or nothing: claims are taken all or none. */
  slotsFor(
    booking: Booking<J>,
    choose: (lane: Lane<J>) => number | undefined,
  ): SlotNumbers | undefined {
    const slots = new Map<string, number>();
    for (const { resource } of booking.claims) {
      const slot = choose(this.get(resource));
      if (slot === undefined) return undefined;
      slots.set(resource, slot);
    }
    return slots;
  }

  assign(booking: Booking<J>, slots: SlotNumbers): void {
    booking.slots = new Map([...booking.slots, ...slots]);
    for (const [resource, slot] of slots) this.get(resource).occupy(slot, booking);
  }

  unassign(booking: Booking<J>): void {
    for (const [resource, slot] of booking.slots) this.get(resource).vacate(slot, booking);
    booking.slots = NO_SLOTS;
    booking.held = false;
  }
}
