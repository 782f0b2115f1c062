import type { LockRequest, LockStore, StoreAddress } from '../locks/store';
import type { Debt } from '../resources/lifecycles';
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
