/** What the runner and its keeper say to each other. */
import type { Claim } from '../model/claim';
import type { ProcessTree } from '../support/system/process-tree';

/** A pipe that the keeper closes when a lock is lost. A runner that is busy can still see that. */
export const ALARM_DESCRIPTOR = 4;

export interface LockClaim extends Claim {
  readonly capacity: number;
  /** The preferred slot; once the lock is held, the slot that was given. */
  readonly slot: number;
  /** No other slot will do. */
  readonly exact: boolean;
}

/** One resource of a lock. */
export interface LockRef {
  readonly id: string;
  readonly resource: string;
}

export interface LockRequest {
  /** Unique among all processes. */
  readonly id: string;
  readonly pid: number;
  readonly host: string;
  /** The test file or the command. */
  readonly label: string;
  readonly claims: readonly LockClaim[];
  /** What the enclosing file or process holds, outermost first. A request never waits for these. */
  readonly within: readonly LockRef[];
}

/** A request as every process sees it. */
export interface Entry extends LockRequest {
  /** Its place in the queue. */
  readonly ticket: number;
  /** When it began to wait or to hold, in epoch milliseconds. */
  readonly since: number;
  readonly held: boolean;
}

export interface LockEvents {
  granted(id: string, claims: readonly LockClaim[]): void;
  /** Sent again whenever those in the way change. */
  waiting(id: string, blockers: readonly Entry[]): void;
  /** Somebody else waits for a resource of this lock. */
  wanted(id: string, resource: string): void;
  /** The request cannot be served, or the lock is lost. */
  failed(id: string, cause: string): void;
}

/** Locks that hold between processes: readers and writers, slots, all or none, in fair turns. */
export interface LockStore {
  /** The answer comes as `LockEvents`. */
  request(request: LockRequest): void;
  /** The request ends with its last resource, held or not. Like the next two, it rejects if the lock is lost. */
  release(id: string, resources: readonly string[]): Promise<void>;
  relabel(id: string, label: string): Promise<void>;
  check(id: string): Promise<void>;
  /** Why the store would not keep two runs apart, if it can be reached and would not. */
  fault(): Promise<string | undefined>;
  close(): Promise<void>;
}

export type StoreAddress = { namespace: string } & (
  { url: string } | { dir: string; isDefaultDir: boolean }
);

export interface PendingTeardown {
  configFile: string;
  resource: string;
  slot: number;
  /** The note that `setup` has left for `teardown`. */
  note?: string | undefined;
}

/** What the keeper has to do before it releases the locks, if the runner dies. */
export interface CleanUp {
  processes: ProcessTree[];
  teardowns: PendingTeardown[];
}

export interface KeeperApi extends LockStore {
  open(address: StoreAddress): void;
  /** Answers `granted`. False means that the grant had lapsed, and the request is waiting again. */
  accept(id: string): boolean;
  setCleanUp(cleanUp: CleanUp): void;
}
