import type { Slot } from '../model/claim';

/** Says what a holder did that cannot be sent to its slot, and what it could do instead. It follows "This file". */
export class Refusal extends Error {
  /** Where the holder has several on one server. */
  readonly slot: Slot | undefined;

  constructor(message: string, slot?: Slot) {
    super(message);
    this.slot = slot;
  }
}
