import type { Entry } from '../../protocol/runner-keeper';
import { LanesError } from '../../support/messages';

/** The format version of the entries, both in the file and in PostgreSQL's notifications. */
export const LEDGER_VERSION = 1;

export interface View {
  readonly own: readonly Entry[];
  /** The entries of other processes that are still alive. */
  readonly others: readonly Entry[];
}

/** The list of who holds and who waits. Each process writes only its own entries. */
export interface Ledger {
  /**
   * Replaces this process's entries, as one step. `change` may run more than once.
   * An entry that it marks as held comes back as waiting if the ledger knows better.
   */
  update(change: (view: View) => Entry[]): Promise<View>;
  /** Everybody's entries, without taking part. */
  read(): Promise<Entry[]>;
  close(): Promise<void>;
  /** Why an entry of ours may have vanished. */
  readonly lossCause: string;
}

/** The locks that were held are gone, but the next update starts afresh. */
export class SessionLost extends LanesError {}

/** The store can be reached, but would not keep two runs apart. */
export class UnsafeStore extends LanesError {}

export function isEntry(value: unknown): value is Entry {
  const entry = value as Partial<Entry> | null;
  return (
    typeof entry?.id === 'string' &&
    typeof entry.ticket === 'number' &&
    typeof entry.held === 'boolean' &&
    Array.isArray(entry.within) &&
    Array.isArray(entry.claims) &&
    entry.claims.every(
      (claim: Partial<Entry['claims'][number]> | null) =>
        typeof claim?.resource === 'string' && Number.isInteger(claim.slot),
    )
  );
}
