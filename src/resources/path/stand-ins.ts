import type { StandIns } from '../../model/claim';

/** The copy of a file or folder that a slot has. */
export interface SlotCopy {
  /** Each spelling of the original's path, before and after links are resolved. */
  originals: readonly string[];
  path: string;
}

export function copyIn(standIns: StandIns = {}): SlotCopy | undefined {
  return (standIns as { copy?: SlotCopy }).copy;
}
