import type { StandIns } from '../../model/claim';

/** The copy of a file or folder that a slot has. */
export interface SlotCopy {
  /** Each spelling of it, before and after links are followed. */
  originals: readonly string[];
  path: string;
}

export function copyIn(standIns: StandIns = {}): SlotCopy | undefined {
  return (standIns as { copy?: SlotCopy }).copy;
}
