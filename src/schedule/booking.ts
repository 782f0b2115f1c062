import type { Claim, Mode, SlotNumbers } from '../model/claim';

export const NO_SLOTS: SlotNumbers = new Map();

/** A test file, as far as scheduling goes. */
export interface Job {
  readonly claims: readonly Claim[];
  readonly isolated: boolean;
  /** It may load before it holds its claims. */
  readonly preload: boolean;
  /** The expected work, in a unit that all jobs share. */
  readonly cost: number;
  /** The cost was measured in an earlier run, not guessed from the file's size. */
  readonly measured: boolean;
}

/** The claims of a file, or of a block or test inside one, from when they are wanted until they are released. */
export class Booking<J extends Job = Job> {
  readonly job: J;
  readonly claims: readonly Claim[];
  /** The booking of the enclosing block or file. */
  readonly parent: Booking<J> | undefined;
  /** Known before the claims are held when the file loads ahead, or an ancestor has the resource. */
  slots = NO_SLOTS;
  held = false;
  /** A file's place in the sequencer's order. */
  rank = 0;
  /** The worker that a file has, or last had. */
  worker = 0;

  constructor(job: J, claims: readonly Claim[], parent?: Booking<J>) {
    this.job = job;
    this.claims = claims;
    this.parent = parent;
  }

  modeOn(resource: string): Mode | undefined {
    return this.claims.find((claim) => claim.resource === resource)?.mode;
  }

  /** The enclosing bookings, from the parent outwards. */
  ancestors(): Booking<J>[] {
    return this.parent ? [this.parent, ...this.parent.ancestors()] : [];
  }

  isWithin(other: Booking<J>): boolean {
    return this.parent !== undefined && (this.parent === other || this.parent.isWithin(other));
  }
}
