/** Says what a holder did that cannot be sent to its slot, and what it could do instead. It follows "This file". */
export class Refusal extends Error {}
