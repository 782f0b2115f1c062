import { conflict } from '../../model/claim';
import type { Entry, LockClaim } from '../../protocol/runner-keeper';
import { oneTo, unique } from '../../support/collections';

export interface Placement {
  /** With the slot that each claim gets, or is waiting for. */
  claims: LockClaim[];
  /** Who is in the way, and on which resource. Empty when the entry can be granted. */
  blockers: { entry: Entry; resource: string }[];
}

export function byTicket(a: Entry, b: Entry): number {
  return a.ticket - b.ticket || (a.id < b.id ? -1 : 1);
}

export function claimOn(entry: Entry, resource: string): LockClaim | undefined {
  return entry.claims.find((claim) => claim.resource === resource);
}

/** The entries that hold this resource around the given one, outermost first. */
export function ancestorsOn(entry: Entry, resource: string, entries: readonly Entry[]): Entry[] {
  return entry.within
    .filter((ref) => ref.resource === resource)
    .flatMap(({ id }) =>
      entries.filter((other) => other.id === id && other.held && claimOn(other, resource)),
    );
}

/** Where a waiting entry stands, once each waiter ahead of it has reserved the slots it needs. */
export function place(entry: Entry, entries: readonly Entry[]): Placement {
  const taken = entries.filter(({ held }) => held);
  const enclosing = entry.within.filter(({ id }) => taken.some((holder) => holder.id === id));
  // Other waiters may be waiting for the very holder that waits for this entry. So it queues only
  // behind entries within the same holder.
  const isKin = (other: Entry): boolean =>
    enclosing.every(({ id }) => other.within.some((ref) => ref.id === id));
  const ahead = entries.filter(
    (other) => !other.held && byTicket(other, entry) < 0 && other.id !== entry.id && isKin(other),
  );
  for (const waiter of ahead.sort(byTicket)) {
    taken.push({ ...waiter, claims: fit(waiter, taken).claims });
  }
  return fit(entry, taken);
}

function fit(entry: Entry, taken: readonly Entry[]): Placement {
  const placements = entry.claims.map((claim) => fitClaim(entry, claim, taken));
  return {
    claims: placements.flatMap(({ claims }) => claims),
    blockers: placements.flatMap(({ blockers }) => blockers),
  };
}

function fitClaim(entry: Entry, asked: LockClaim, taken: readonly Entry[]): Placement {
  const { resource, mode } = asked;
  const ancestors = ancestorsOn(entry, resource, taken);
  const inherited = ancestors[0] && claimOn(ancestors[0], resource);
  const claim = inherited ? { ...inherited, mode, exact: true } : asked;

  const rivals = taken.flatMap((other) => {
    const theirs = ancestors.includes(other) ? undefined : claimOn(other, resource);
    return theirs ? [{ entry: other, theirs }] : [];
  });
  // Runs that disagree on a capacity may not mean the same by a slot's number, so they take turns.
  const inTheWay = (slot: number): typeof rivals =>
    rivals.filter(
      ({ theirs }) =>
        theirs.capacity !== claim.capacity || (theirs.slot === slot && conflict(mode, theirs.mode)),
    );

  const candidates = claim.exact ? [claim.slot] : [claim.slot, ...oneTo(claim.capacity)];
  const slot = candidates.find((candidate) => inTheWay(candidate).length === 0);
  if (slot !== undefined) return { claims: [{ ...claim, slot }], blockers: [] };
  return {
    claims: [claim],
    blockers: unique(candidates.flatMap(inTheWay)).map((rival) => ({
      entry: rival.entry,
      resource,
    })),
  };
}
