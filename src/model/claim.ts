import type { Variables } from '../support/environment';

export type Mode = 'read' | 'write';

/** The need for one slot of a resource. */
export interface Claim {
  /** The resource's name, in the form that `normalizeName` gives. */
  readonly resource: string;
  readonly mode: Mode;
}

/** The instance of a resource that a claim got. */
export interface Slot extends Claim {
  /** From 1 to the resource's capacity. */
  readonly slot: number;
  readonly env: Variables;
  readonly ports?: SlotPorts | undefined;
  readonly redirects?: Redirects | undefined;
  /** The `type` of its resource, whose kind has made the stand-ins. */
  readonly type?: string | undefined;
  readonly standIns?: StandIns | undefined;
}

/**
 * What a slot has in place of its resource's originals, such as a copy of a database. Only the kind
 * that made it can read it. It is JSON, and a holder hands it on to the runs that it starts, which may
 * be of another release. So a kind must keep the keys that it has once used.
 */
export type StandIns = object;

/** Where a holder's use of each port goes. */
export type Redirects = Readonly<Record<number, number | 'auto'>>;

/** What a client says to a database server before its first query. */
export interface Login {
  type: string;
  user: string;
  database: string;
  /** The login is that of another program or a native driver, which only a variable can send to a slot. */
  isForeign?: boolean;
  /** It has only logged in or asked for the server's state, as a client does with each member of a cluster. */
  isIdle?: boolean;
  /** Its session has read or changed what all databases of the server share, such as roles. */
  isServerWide?: boolean;
}

/** Which of a resource's guarded ports are this slot's, and which are those of other slots. */
export interface SlotPorts {
  own: readonly number[];
  others: readonly number[];
}

/** The number of a slot for each resource. */
export type SlotNumbers = ReadonlyMap<string, number>;

const MAX_NAME_LENGTH = 128;
export const MAX_CAPACITY = 1024;

export function conflict(a: Mode, b: Mode): boolean {
  return a === 'write' || b === 'write';
}

/** One claim for each resource, where write wins over read. */
export function mergeClaims<C extends Claim>(claims: Iterable<C>): C[] {
  const merged = new Map<string, C>();
  for (const claim of claims) {
    const known = merged.get(claim.resource);
    if (!known || (known.mode === 'read' && claim.mode === 'write')) {
      merged.set(claim.resource, claim);
    }
  }
  return [...merged.values()];
}

export function describeClaims(claims: readonly Claim[]): string {
  return claims
    .map(({ resource, mode }) => (mode === 'read' ? `${resource} (read)` : resource))
    .join(', ');
}

export function normalizeName(name: string): string {
  return name.trim().normalize('NFC').toLowerCase();
}

/** Why a resource cannot have this name, if it cannot. */
export function nameProblem(name: string): string | undefined {
  if (name.length > MAX_NAME_LENGTH) {
    return `the resource name "${name.slice(0, 24)}..." has ${name.length} characters; the limit is ${MAX_NAME_LENGTH}`;
  }
  if (!/^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.:-]*(?<![.:])$/u.test(name)) {
    return `${JSON.stringify(name)} is not a resource name; use letters, digits and "_", with "-", "." or ":" between them`;
  }
  return undefined;
}

export function slotVariable(resource: string): string {
  return `JEST_LANES_${resource.toUpperCase().replace(/[^A-Z0-9]/gu, '_')}_SLOT`;
}

/** A file loads ahead of its claims only if it has some, and every one of them allows it. */
export function mayLoadAhead(
  claims: readonly Claim[],
  allows: (resource: string) => boolean,
): boolean {
  return claims.length > 0 && claims.every(({ resource }) => allows(resource));
}
