import type { SlotNumbers } from '../model/claim';
import { getOrCreate } from '../support/collections';
import { type Hold, type Job, NO_SLOTS } from './hold';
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

  of(hold: Hold<J>): Lane<J>[] {
    return hold.claims.map(({ resource }) => this.get(resource));
  }

  /** A slot in every lane of the hold, or nothing: claims are taken all or none. */
  slotsFor(hold: Hold<J>, choose: (lane: Lane<J>) => number | undefined): SlotNumbers | undefined {
    const slots = new Map<string, number>();
    for (const { resource } of hold.claims) {
      const slot = choose(this.get(resource));
      if (slot === undefined) return undefined;
      slots.set(resource, slot);
    }
    return slots;
  }

  assign(hold: Hold<J>, slots: SlotNumbers): void {
    hold.slots = new Map([...hold.slots, ...slots]);
    for (const [resource, slot] of slots) this.get(resource).occupy(slot, hold);
  }

  unassign(hold: Hold<J>): void {
    for (const [resource, slot] of hold.slots) this.get(resource).vacate(slot, hold);
    hold.slots = NO_SLOTS;
    hold.held = false;
  }
}
