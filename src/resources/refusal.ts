import type { Slot } from '../model/claim';

/** Says what a holder did that cannot be sent to its slot, and what it could do instead. It follows "This file". */
export class Refusal extends Error {
  /** The slot in question, since the holder may have several on one server. */
  readonly slot: Slot | undefined;

  constructor(message: string, slot?: Slot) {
    super(message);
    this.slot = slot;
  }
}
