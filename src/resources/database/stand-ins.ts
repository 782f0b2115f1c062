import type { StandIns } from '../../model/claim';

/** The database that has been made for a slot. */
export interface SlotDatabase {
  /** Earlier releases tell the kinds of server apart by this. */
  type?: string | undefined;
  name: string;
  /** The name of the original, which is the database in the resource's `url`. */
  base: string;
  port: number | undefined;
  /** The template from which it is recreated for each writer, once that exists. Undefined with `fresh: 'run'`. */
  template?: string | undefined;
  /** The copies of the resource's `databases`. */
  more?: SlotDatabase[] | undefined;
}

/** The one for the resource's `url` comes first. There are none for another kind's stand-ins. */
export function databasesIn(standIns: StandIns = {}): SlotDatabase[] {
  const { database } = standIns as { database?: SlotDatabase };
  return database ? [database, ...(database.more ?? [])] : [];
}
