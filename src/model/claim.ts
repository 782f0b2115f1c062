import type { Variables } from '../support/environment';

export type Mode = 'read' | 'write';

/** The need for one slot of a resource. */
export interface Claim {
  /** In the form that `normalizeName` gives. */
  readonly resource: string;
  readonly mode: Mode;
}

/** The instance of a resource that a claim got. */
export interface Slot extends Claim, StandIns {
  /** From 1 to the resource's capacity. */
  readonly slot: number;
  readonly env: Variables;
  readonly ports?: SlotPorts | undefined;
  readonly redirects?: Redirects | undefined;
}

/** What a slot has in place of its resource's originals. Each kind of resource has a key. */
export interface StandIns {
  readonly database?: SlotDatabase | undefined;
  readonly keyspace?: SlotKeyspace | undefined;
  readonly copy?: SlotCopy | undefined;
}

/** What `redis()` has made for a slot. */
export interface SlotKeyspace {
  /** Of the server in the resource's `url`. */
  host: string;
  port: number;
  /** On that server, the database number that stands for each original one. */
  numbers: Readonly<Record<number, number>>;
  /** Or else the port of the slot's own server. */
  ownPort?: number | undefined;
  /** The one in `url`, who is known to be allowed to reach those numbers. Empty for the default user. */
  user?: string | undefined;
  /** The server has a function that may reach past a database number. */
  hasUnsafeFunctions?: boolean | undefined;
}

/** The copy of a file or folder that a slot has. */
export interface SlotCopy {
  /** Each spelling of it, before and after links are followed. */
  originals: readonly string[];
  path: string;
}

/** Where a holder's use of each port goes. */
export type Redirects = Readonly<Record<number, number | 'auto'>>;

/** The database that `postgres()` or `mysql()` has made for a slot. */
export interface SlotDatabase {
  /** A holder of an earlier release does not tell it. */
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

/** What a client says to a database server before its first query. */
export interface Login {
  type: string;
  user: string;
  database: string;
  /** It is that of another program or a native driver, which only a variable can lead to a slot. */
  isForeign?: boolean;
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

export function databasesIn({ database }: StandIns): SlotDatabase[] {
  return database ? [database, ...(database.more ?? [])] : [];
}
