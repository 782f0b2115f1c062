import type { Slot, StandIns } from '../../model/claim';
import type { HolderView } from '../kind';

/** What a slot has in place of one original. */
export interface Copy {
  type: string;
  original: string;
  name: string;
  /** The ports in the resource's `url`. */
  ports: number[];
  /** What else the kind knows of the server. */
  server?: object | undefined;
}

export type HeldCopy = Copy & { slot: Slot };

/** The copy of the original in the resource's `url` comes first. */
export function copiesIn(type: string, standIns: StandIns = {}): Copy[] {
  return ((standIns as { copies?: Copy[] }).copies ?? []).filter((copy) => copy.type === type);
}

export function heldCopies(type: string, holder: HolderView): HeldCopy[] {
  return holder
    .slots()
    .flatMap((slot) => copiesIn(type, slot.standIns).map((copy) => ({ ...copy, slot })));
}
