import type { Claim } from '../common/claim';
import type { Debt } from '../runner/holding/lifecycles';
import type { ProcessTree } from '../support/process-tree';

/** What the keeper has to see to, should its owner die. */
export interface Will {
  /** The processes that run under the locks. */
  trees: ProcessTree[];
  debts: Debt[];
}

export interface KeeperApi extends Pick<LockStore, 'keep' | 'close'> {
  open(address: StoreAddress): void;
  request(request: LockRequest): void;
  /** Answers `granted`. False means that the grant had lapsed, and the request is waiting again. */
  accept(id: string): boolean;
  setWill(will: Will): void;
}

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
  /** Lets go of all but these resources; none ends the request. Rejects if the lock had been lost. */
  keep(id: string, resources: readonly string[], label?: string): Promise<void>;
  close(): Promise<void>;
}

export type StoreAddress = { namespace: string } & (
  { url: string } | { dir: string; isDefaultDir: boolean }
);
