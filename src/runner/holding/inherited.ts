import type { Mode } from '../../model/claim';
import type { Resource } from '../../model/settings';
import type { LockRef } from '../../protocol/runner-keeper';
import type { Variables } from '../../support/environment';
import { attempt } from '../../support/errors';

/** Tells a run that a holder starts what it need not wait for. */
const HELD_VARIABLE = 'JEST_LANES_HELD';

const KEYS_OF_LOCK = ['id', 'resource', 'store', 'mode', 'isSetUp'];

/** A lock that a parent process holds. It also has the keys of the slot's stand-ins. */
export interface InheritedLock extends LockRef {
  /** Identifies the store and the namespace. */
  readonly store: string;
  readonly mode: Mode;
  /** The holder has set the slot up, and will tear it down. */
  readonly isSetUp: boolean;
}

/** What the processes above this one hold, outermost first. */
export function inheritedLocks(): InheritedLock[] {
  const locks = attempt((): unknown => JSON.parse(process.env[HELD_VARIABLE] ?? '[]'));
  const list = Array.isArray(locks) ? (locks as InheritedLock[]) : [];
  return list.filter((lock) => typeof lock?.id === 'string');
}

export function variablesToInherit(locks: readonly InheritedLock[]): Variables {
  return locks.length === 0 ? {} : { [HELD_VARIABLE]: JSON.stringify(locks) };
}

/**
 * If a holder has set the slot up, a nested run must not set it up or tear it down again while the
 * holder is using it.
 */
export function underHolder(resource: Resource, lock: InheritedLock | undefined): Resource {
  if (!lock?.isSetUp) return resource;
  const own = { ...resource, setup: undefined, teardown: undefined, configFile: undefined };
  const holders = Object.fromEntries(
    Object.entries(lock).filter(([key]) => !KEYS_OF_LOCK.includes(key)),
  );
  const hooks = resource.standIns?.within(holders);
  if (!resource.standIns || !hooks) return own;
  // Limits and fingerprints are left to the holder's run.
  const { type, within } = resource.standIns;
  return { ...own, ...hooks, standIns: { type, within, of: async () => holders } };
}
