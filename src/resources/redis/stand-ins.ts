import type { StandIns } from '../../model/claim';

/** What has been made for a slot. */
export interface SlotKeyspace {
  /** The host and port of the server in the resource's `url`. */
  host: string;
  port: number;
  /** On that server, the database number that stands for each original one. */
  numbers: Readonly<Record<number, number>>;
  /** The port of the slot's own server, if it has one instead of numbers. */
  ownPort?: number | undefined;
  /** The user in `url`, who is known to be allowed to reach those numbers. Empty for the default user. */
  user?: string | undefined;
  /** The server has a function that may reach past a database number. */
  hasUnsafeFunctions?: boolean | undefined;
}

export function keyspaceIn(standIns: StandIns = {}): SlotKeyspace | undefined {
  return (standIns as { keyspace?: SlotKeyspace }).keyspace;
}
