import type { StandIns } from '../../model/claim';

/** The database that has been made for a slot. */
export interface SlotDatabase {
  /** Earlier releases tell the kinds of server apart by this. */
  type?: string | undefined;
  name: string;
  /** The one in the resource's `url`. */
  base: string;
  port: number | undefined;
  /** What it is made from anew for each writer, once that exists. None with `fresh: 'run'`. */
  template?: string | undefined;
  /** Those for the resource's `databases`. */
  more?: SlotDatabase[] | undefined;
}

/** The one for the resource's `url` comes first. There are none for another kind's stand-ins. */
export function databasesIn(standIns: StandIns = {}): SlotDatabase[] {
  const { database } = standIns as { database?: SlotDatabase };
  return database ? [database, ...(database.more ?? [])] : [];
}
