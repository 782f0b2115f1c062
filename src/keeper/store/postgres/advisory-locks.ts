import type { Entry, LockClaim } from '../../../protocol/runner-keeper';
import { advisoryKey } from '../../../support/postgres-client';
import { ancestorsOn } from '../queue';

const THIS_DATABASE = 'database = (select oid from pg_database where datname = current_database())';

/** The session advisory locks that stand for one claim, as SQL. Only numbers go into it. */
export interface AdvisoryLocks {
  readonly resource: string;
  /** Each gives a boolean. What `take[i]` took, `release[i]` gives back. */
  readonly take: readonly string[];
  readonly release: readonly string[];
  /** Whether all who hold the resource agree on its capacity. */
  readonly check: string;
}

/** A key for the two-argument functions, which `pg_locks` shows as `classid`. */
export function classKey(...parts: string[]): number {
  return Number(advisoryKey(...parts) & 0x7fffffffn);
}

/** Selects a column of the two-argument advisory locks in a class. */
export function selectLocks(column: string, key: number): string {
  return `select ${column} from pg_locks where locktype = 'advisory' and classid = ${key} and objsubid = 2 and ${THIS_DATABASE}`;
}

export function advisoryLocksFor(
  namespace: string,
  entry: Entry,
  claim: LockClaim,
  others: readonly Entry[],
): AdvisoryLocks {
  const { resource, slot, capacity, mode } = claim;
  // Another session's lock cannot be shared, so the runs inside a holder compete for a key of their own.
  const scope = ancestorsOn(entry, resource, others).at(-1)?.id ?? '';
  const slotKey = advisoryKey('slot', namespace, resource, scope, slot);
  const capacityKey = classKey('capacity', namespace, resource);
  const shared = mode === 'read' ? '_shared' : '';
  return {
    resource,
    take: [
      `pg_try_advisory_lock${shared}(${slotKey})`,
      `pg_try_advisory_lock_shared(${capacityKey}, ${Number(capacity)})`,
    ],
    release: [
      `pg_advisory_unlock${shared}(${slotKey})`,
      `pg_advisory_unlock_shared(${capacityKey}, ${Number(capacity)})`,
    ],
    check: `not exists (${selectLocks('1', capacityKey)} and objid <> ${Number(capacity)})`,
  };
}
